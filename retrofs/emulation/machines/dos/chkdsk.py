"""Runs CHKDSK and tells its complaints from its summary."""

import re

from retrofs.emulation.machines.dos.session import Session, last_words
from retrofs.errors import EmulationError

PROGRAM = "CHKDSK.COM"

_SUMMARY = re.compile(
    r"[\d,]+ (?:disk files|bytes (?:total|in|remain|available|free$)).*"
    r"|Volume .* created .*"
    r"|.*\(Y/N\)\?.*"
    r"|[A-P](?::|>|:\\>)"
)
_MOST_QUESTIONS = 8


def complaints(session: Session, drive: str) -> list[str]:
    """The early versions repair without asking, so the drive must hold a copy."""
    try:
        report = session.type_line(f"CHKDSK {drive}:").partition("\n")[2]
        for _ in range(_MOST_QUESTIONS):
            if not session.at_prompt:
                # Abort after a disk error; change nothing otherwise.
                report += session.type_line("A" if "Abort" in last_words(report) else "N")
    except EmulationError as error:
        return [f"CHKDSK failed: {error}"]
    lines = (" ".join(line.split()) for line in report.splitlines())
    return [line for line in lines if line and not _SUMMARY.fullmatch(line)]
