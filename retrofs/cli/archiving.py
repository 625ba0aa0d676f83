"""backup, restore and convert."""

import argparse
import contextlib
import os
from collections import Counter

from retrofs.cli.common import (
    FAILED,
    add_detection,
    add_image,
    complain,
    counted,
    reading_options,
    say,
)
from retrofs.cli.progress import Progress
from retrofs.errors import NotFoundError


def backup_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("image", metavar="IMAGE|DIR", help="an image, or a folder or zip of them")
    parser.add_argument("folder", metavar="HOSTDIR", help="where the backup goes")
    parser.add_argument("--jobs", type=int, metavar="N", help="processes (default: one a CPU)")
    add_detection(parser)


def backup(arguments: argparse.Namespace) -> int:
    from retrofs.tools.backup.shelf import Job, back_up

    if arguments.jobs is not None and arguments.jobs < 1:
        arguments.parser.error("--jobs must be at least 1")
    job = Job(arguments.folder, reading_options(arguments), arguments.overlay)
    processes = arguments.jobs or os.cpu_count() or 1
    with Progress("backing up") as progress:
        outcomes = list(back_up(arguments.image, job, processes, progress.update))
    totals: Counter[str] = Counter()
    for title, report, failure, _ in outcomes:
        if failure:
            complain(title, failure)
        if report is None:
            totals["failed" if failure else "others"] += 1
            continue
        totals.update(images=1, files=report.files, written=report.written, removed=report.removed)
        totals["damaged"] += bool(report.damage)
        for line in [*report.notes, *(f"damaged: {line}" for line in report.damage)]:
            complain(title, line)
    if not (totals["images"] or totals["failed"]):
        raise NotFoundError("holds no disk image, so nothing was backed up")
    if len(outcomes) != 1 or outcomes[0].title != arguments.image or totals["images"]:
        say(_summary(totals))
    return FAILED if totals["failed"] or totals["damaged"] else 0


def _summary(totals: Counter[str]) -> str:
    parts = [
        f"{counted(totals['images'], 'image')}, {counted(totals['files'], 'file')}:"
        f" {totals['written']} written, {totals['removed']} removed"
    ]
    for key, noun, verdict in (
        ("damaged", "image", "damaged"),
        ("failed", "image", "not backed up"),
        ("others", "other file", "skipped"),
    ):
        if totals[key]:
            parts.append(f"{counted(totals[key], noun)} {verdict}")
    return "; ".join(parts)


def restore_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("folder", metavar="HOSTDIR", help="the backup of one image")
    add("image", metavar="IMAGE", help="the new image; its extension picks the container")
    add("--diskdefs", metavar="FILE", help="CP/M layouts in cpmtools' syntax")
    add("--force", action="store_true", help="replace a file that exists")


def restore(arguments: argparse.Namespace) -> None:
    from retrofs.tools.backup.restore import restore as rebuild

    result = rebuild(arguments.folder, arguments.image, arguments.force, arguments.diskdefs)
    for change, path in result.changes:
        say(f"{change} {path}")
    for note in result.notes:
        complain(arguments.image, note)


def convert_arguments(parser: argparse.ArgumentParser) -> None:
    from retrofs.tools.packing import WRITABLE
    from retrofs.tools.sectors import ORDERS

    add_image(parser)
    add = parser.add_argument
    add("target", metavar="NEWIMAGE", help="its extension picks the container; add .gz to compress")
    add("--container", choices=WRITABLE, help="overrule the extension")
    add("--order", choices=tuple(ORDERS), help="of an Apple disk's sectors, or an ADFS L's tracks")
    add("--force", action="store_true", help="replace a file that exists")


def convert(arguments: argparse.Namespace) -> None:
    from retrofs.image import Medium
    from retrofs.tools.convert import convert as copy_sectors

    wishes = arguments.target, arguments.container, arguments.order, arguments.force
    with contextlib.closing(Medium(arguments.image, False, arguments.overlay)) as medium:
        for warning in medium.warnings:
            complain(arguments.image, warning)
        for note in copy_sectors(medium, reading_options(arguments), *wishes):
            complain(arguments.target, note)
