"""verify and boot."""

import argparse
import sys

from retrofs.cli.common import FAILED, add_image, complain, counted, opened, say, say_json
from retrofs.cli.progress import Progress
from retrofs.emulation.machine import Machine
from retrofs.errors import EmulationError, InvalidError, NotFoundError, UnsupportedError, cause
from retrofs.media.device import MemoryDevice
from retrofs.media.overlay import Overlay
from retrofs.tools import native
from retrofs.tools import verify as verifier
from retrofs.volume.names import printable


def _add_system(parser: argparse.ArgumentParser) -> None:
    add_image(parser)
    machines = sorted({name for names in native.MACHINES.values() for name in names})
    parser.add_argument("--system", metavar="FILE", help="a system disk, kernel file or ROM")
    parser.add_argument("--machine", choices=machines, help="where several can read the disk")


def verify_arguments(parser: argparse.ArgumentParser) -> None:
    _add_system(parser)
    parser.add_argument("--json", action="store_true", help="print a JSON object")


def verify(arguments: argparse.Namespace) -> int:
    verdict, reason = verifier.Verdict("", 0, [], []), None
    with opened(arguments) as image, native.system_device(arguments.system) as system:
        volume = image.volume
        files = sum(not entry.is_dir for entry in volume.walk())
        try:
            with Progress("reading", files) as bar:
                verdict = verifier.verify(
                    volume, system, arguments.machine, lambda _: bar.advance()
                )
        except (EmulationError, NotFoundError, UnsupportedError) as error:
            reason = f"cannot verify: {cause(error)}"
            reason += f" (the system is {arguments.system})" if arguments.system else ""
    if verdict.unverified and not verdict.mismatches:
        count = len(verdict.unverified)
        reason = f"cannot verify {count} of its files; {verdict.kernel} reads the rest alike"
    ok = not (reason or verdict.mismatches)
    if arguments.json:
        say_json(
            {
                "ok": ok,
                "kernel": verdict.kernel or None,
                "files": verdict.files,
                "mismatches": [finding._asdict() for finding in verdict.mismatches],
                "unverified": [finding._asdict() for finding in verdict.unverified],
                "reason": reason,
            }
        )
    else:
        for word, findings in (("mismatch", verdict.mismatches), ("skipped", verdict.unverified)):
            for finding in findings:
                say(": ".join(filter(None, (word, *finding))))
        if ok:
            read = f"{'all ' * (verdict.files > 1)}{counted(verdict.files, 'file')}"
            say(f"{arguments.image}: ok, {verdict.kernel} reads {read} alike")
    if not ok:
        complain(arguments.image, reason or f"{verdict.kernel} and the driver disagree")
    return 0 if ok else FAILED


def boot_arguments(parser: argparse.ArgumentParser) -> None:
    _add_system(parser)
    parser.add_argument("--write", action="store_true", help="keep what the system writes")
    parser.add_argument(
        "--run",
        dest="commands",
        type=str,
        metavar="COMMAND",
        action="append",
        help="type this and leave; may be repeated",
    )


def _show(output: str) -> None:
    lines = output.expandtabs().split("\n")
    text = "\n".join(map(printable, lines))
    encoding = sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, "replace").decode(encoding), end="", flush=True)


def _converse(machine: Machine, commands: list[str] | None) -> None:
    # A terminal has shown the line already, and the system echoes it again.
    echoed = commands is None and sys.stdin.isatty()
    _show(machine.banner)
    try:
        for line in commands or (typed.rstrip("\r\n") for typed in sys.stdin):
            try:
                output = machine.type_line(line)
            except InvalidError as error:
                if not echoed:
                    raise
                # A slip of the finger must not cost the session's work.
                complain(None, error)
                continue
            first, _, rest = output.partition("\n")
            _show(rest if echoed and first.strip().upper() == line.strip().upper() else output)
    finally:
        print(flush=True)


def boot(arguments: argparse.Namespace) -> None:
    with (
        opened(arguments, arguments.write) as image,
        native.system_device(arguments.system) as system,
    ):
        volume = image.volume
        # Staged, so that a crash of the emulated system leaves the image as it was.
        disk = Overlay(volume.cache.device, MemoryDevice())
        machine = native.start(volume, disk, system, arguments.machine)
        if arguments.commands is None and sys.stdin.isatty():
            kept = (
                "saves what it wrote, Ctrl-C discards it"
                if arguments.write
                else "discards what it wrote"
            )
            complain(arguments.image, f"{machine.kernel}; Ctrl-D leaves and {kept}")
        _converse(machine, arguments.commands)
        if arguments.write:
            machine.settle()
            if changes := disk.changes():
                volume.cache.device.commit(changes)
                volume.changed_undated = True
