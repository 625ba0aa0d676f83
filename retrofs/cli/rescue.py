"""fsck and undelete."""

import argparse
import contextlib
from typing import Any

from retrofs.cli.common import (
    FAILED,
    add_image,
    complain,
    counted,
    opened,
    reading_options,
    say,
    say_json,
)
from retrofs.errors import InvalidError, cause
from retrofs.image import Medium
from retrofs.tools import fsck as checker
from retrofs.tools import undelete as recovery
from retrofs.volume import Fault, Volume

_CLEAN, _REPAIRED, _FAULTS_LEFT = 0, 1, 4


def fsck_arguments(parser: argparse.ArgumentParser) -> None:
    add_image(parser)
    action = parser.add_mutually_exclusive_group()
    action.add_argument("--repair", action="store_true", help="mend what has one safe answer")
    action.add_argument("--undo", metavar="FILE", help="take back the repair that left this file")
    parser.add_argument(
        "--force-journal",
        action="store_true",
        help="with --repair: apply a journal that cannot be shown to belong to the image",
    )
    parser.add_argument("--json", action="store_true", help="print a JSON object")


def fsck(arguments: argparse.Namespace) -> int:
    if arguments.force_journal and not arguments.repair:
        arguments.parser.error("--force-journal goes with --repair")
    if arguments.undo and arguments.json:
        arguments.parser.error("--json does not go with --undo")
    if not (arguments.repair or arguments.undo):
        with opened(arguments) as image:
            return _report(arguments, checker.Repair(image.volume, [], None))
    medium = Medium(arguments.image, True, arguments.overlay, force_journal=arguments.force_journal)
    with contextlib.closing(medium):
        for warning in medium.warnings:
            complain(arguments.image, warning)
        if arguments.repair:
            return _report(arguments, checker.repair(medium, reading_options(arguments)))
        try:
            checker.undo(medium, arguments.undo)
        except InvalidError:
            raise InvalidError(f"{arguments.undo} does not undo the image as it now is") from None
    say(f"{arguments.image}: the repair is undone")
    return _CLEAN


def _described(volume: Volume[Any], fault: Fault) -> dict[str, Any]:
    return {
        "kind": fault.kind.value,
        "path": fault.path,
        "block": None if fault.offset is None else volume.block_name(fault.offset),
        "offset": fault.offset,
        "message": fault.message,
    }


def _line(fault: dict[str, Any]) -> str:
    place = fault["block"] and fault["block"] not in fault["message"] and f" ({fault['block']})"
    return ": ".join(filter(None, (fault["kind"], fault["path"], fault["message"] + (place or ""))))


def _report(arguments: argparse.Namespace, result: checker.Repair) -> int:
    volume = result.volume
    faults = [_described(volume, fault) for fault in volume.ownership().faults]
    mended = [_described(volume, fault) | {"action": action} for fault, action in result.mended]
    if arguments.json:
        report = {"image": arguments.image, "format": volume.format, "clean": not faults}
        say_json(report | {"faults": faults, "repaired": mended, "undo": result.undo_file})
    else:
        for fault in mended:
            say(f"{_line(fault)}: {fault['action']}")
        for fault in faults:
            say(_line(fault) + (": cannot be mended" if arguments.repair else ""))
        if result.undo_file:
            say(f"to take the repair back, give --undo {result.undo_file}")
        say(f"{arguments.image}: {_verdict(arguments, volume, len(faults))}")
    return _FAULTS_LEFT if faults else _REPAIRED if mended else _CLEAN


def _verdict(arguments: argparse.Namespace, volume: Volume[Any], faults: int) -> str:
    if not faults:
        files = sum(not entry.is_dir for entry in volume.walk())
        space = f"{volume.free_bytes} of {volume.total_bytes} bytes free"
        return f"clean, {counted(files, 'file')}, {space}"
    advice = " left" if arguments.repair else "; --repair mends what it safely can"
    return counted(faults, "fault") + advice


def undelete_arguments(parser: argparse.ArgumentParser) -> None:
    add_image(parser)
    parser.add_argument(
        "paths", metavar="PATH", nargs="*", default=[], help="what to recover, as listed"
    )
    parser.add_argument("--to", metavar="HOSTDIR", help="copy here, leaving the image as it is")
    parser.add_argument("--json", action="store_true", help="print the list as JSON")


def undelete(arguments: argparse.Namespace) -> int:
    if arguments.json and (arguments.paths or arguments.to):
        arguments.parser.error("--json only lists: give it without PATH and --to")
    with opened(arguments, writable=bool(arguments.paths) and not arguments.to) as image:
        volume = image.volume
        if arguments.to:
            return _copy_out(arguments, volume)
        if arguments.paths:
            for path, revived in recovery.revive(volume, arguments.paths):
                say(f"recovered {path[1:]}" + (f" as {revived[1:]}" if revived != path else ""))
        elif arguments.json:
            say_json(
                [
                    {
                        "path": path[1:],
                        "size": d.size,
                        "confidence": d.confidence,
                        "reason": d.reason,
                    }
                    for path, d in recovery.listing(volume).items()
                ]
            )
        else:
            listing = recovery.listing(volume)
            for path, found in listing.items():
                say(f"{found.confidence:<8} {found.size:>9} {path[1:]:<20} {found.reason}")
            if not listing:
                complain(arguments.image, "no deleted file has left a trace")
    return 0


def _copy_out(arguments: argparse.Namespace, volume: Volume[Any]) -> int:
    copies = list(recovery.copy_out(volume, arguments.paths, arguments.to))
    for path, copy in copies:
        if isinstance(copy, OSError):
            complain(arguments.image, f"{path}: {cause(copy)}")
        else:
            say(f"copied {path[1:]} to {copy}")
    if not copies:
        complain(arguments.image, "no deleted file can be recovered")
    return FAILED if any(isinstance(copy, OSError) for _, copy in copies) else 0
