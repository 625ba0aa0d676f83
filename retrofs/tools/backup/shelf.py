"""Backs up an image, an archive of several or a folder of them, on as many processors as asked."""

import contextlib
import os
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

from retrofs import formats
from retrofs.errors import (
    InvalidError,
    IsDirectoryError,
    StaleError,
    UnknownFormatError,
    cause,
)
from retrofs.fuse.scratch import is_finder_litter
from retrofs.image import Medium, extension_of
from retrofs.media import containers
from retrofs.media.containers import CONTAINERS, ZipMember
from retrofs.media.device import BlockDevice
from retrofs.media.hostfile import HostFile
from retrofs.media.journal import SUFFIX
from retrofs.tools import hostfiles
from retrofs.tools.backup.inventory import Inventory
from retrofs.tools.backup.update import Backup, Report
from retrofs.tools.convert import read_dsc
from retrofs.volume import Options

Advance = Callable[[int, int], None]

_SMALLEST_DISK = 80 << 10
_SMALLEST_SECTOR = 128
_MOST_IN_A_BATCH = 16
# These name much that is no disk.
_COMMON_EXTENSIONS = (".dat", ".gz", ".zip")


class Task(NamedTuple):
    source: str
    # Where its files go, below the top of the backup.
    parts: tuple[str, ...] = ()
    member: ZipMember | None = None

    @property
    def title(self) -> str:
        return "/".join((self.source, *(self.member.parts if self.member else ())))


class Outcome(NamedTuple):
    """With neither report nor failure nor members, the file is plainly not an image."""

    title: str
    report: Report | None = None
    failure: str | None = None
    members: tuple[Task, ...] = ()


class Job(NamedTuple):
    folder: str
    options: Options
    overlay: str | None = None


def back_up(source: str, job: Job, processes: int, advance: Advance) -> Iterator[Outcome]:
    """`advance` is told how much is done, and of how much."""
    hostfiles.require_folder(job.folder)
    if not os.path.isdir(source):
        outcome = _attempt(job, Task(source), advance)
        tasks = list(outcome.members)
        if not tasks:
            yield outcome
    elif job.overlay:
        raise InvalidError("an overlay needs one image, not a folder of them")
    else:
        refusals: list[OSError] = []
        tasks = list(_shelved(source, job.folder, refusals.append))
        yield from (Outcome(source, failure=cause(error)) for error in refusals)
    done, total = 0, len(tasks)
    while tasks:
        batch, tasks = tasks, []
        for outcome in _outcomes(job, batch, processes):
            tasks += outcome.members
            done, total = done + 1, total + len(outcome.members)
            advance(done, total)
            if not outcome.members:
                yield outcome


def _shelved(source: str, folder: str, refused: Callable[[OSError], None]) -> Iterator[Task]:
    backups = os.path.realpath(folder)
    if os.path.realpath(source) == backups:
        raise InvalidError("the backup needs another folder than the one with the images")
    for place, folders, names in os.walk(source, onerror=refused):
        inner = {name: os.path.realpath(os.path.join(place, name)) for name in sorted(folders)}
        folders[:] = [name for name, path in inner.items() if path != backups]
        parts = [part for part in os.path.relpath(place, source).split(os.sep) if part != "."]
        for name in sorted(names):
            if not (is_finder_litter(name) or name.endswith(SUFFIX)):
                yield Task(os.path.join(place, name), (*parts, name))


def _outcomes(job: Job, tasks: list[Task], processes: int) -> Iterator[Outcome]:
    attempt, processes = partial(_attempt, job), min(processes, len(tasks))
    if processes == 1:
        yield from map(attempt, tasks)
        return
    from concurrent.futures import ProcessPoolExecutor

    batch = max(1, min(_MOST_IN_A_BATCH, len(tasks) // (4 * processes)))
    pool = ProcessPoolExecutor(processes, initializer=_follow_parent)
    try:
        yield from pool.map(attempt, tasks, chunksize=batch)
    finally:
        pool.shutdown(cancel_futures=True)


def _follow_parent() -> None:
    """A worker ends quietly on an interrupt, and does not outlive a parent that is killed."""
    import multiprocessing
    import signal
    import threading

    def wait() -> None:
        parent = multiprocessing.parent_process()
        assert parent is not None
        parent.join()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_DFL)
    threading.Thread(target=wait, daemon=True).start()


def _attempt(job: Job, task: Task, advance: Advance = lambda done, total: None) -> Outcome:
    try:
        return _back_up_one(job, task, advance)
    except OSError as error:
        return Outcome(task.title, failure=cause(error))
    except Exception as error:
        if os.environ.get("RETROFS_DEBUG") or not task.parts:
            raise
        return Outcome(task.title, failure=f"internal error: {error!r}")


def _back_up_one(job: Job, task: Task, advance: Advance) -> Outcome:
    if task.parts and not os.path.isfile(task.source):
        return Outcome(task.title)
    with contextlib.ExitStack() as stack:
        name, size = os.path.basename(task.title), 0
        try:
            device, changed = _open(job, task, stack)
            name, size = os.path.basename(containers.inner_name(device, name)), device.size
            volume = formats.open_volume(device, job.options._replace(extension=extension_of(name)))
        except IsDirectoryError:
            if task.member or job.overlay:
                raise
            return Outcome(task.title, members=_members(task))
        except UnknownFormatError:
            if task.parts and not _may_be_disk(name, size):
                return Outcome(task.title)
            raise
        inventory = Inventory(volume, device, name, None if task.member else read_dsc(task.source))
        steps = iter(range(1, len(inventory.entries) + 1))
        backup = Backup(volume, inventory, _make_folders(job.folder, task.parts), task.source)
        report = backup.run(lambda: advance(next(steps), len(inventory.entries)))
        if changed():
            raise StaleError("changed while it was read: back it up again")
        report.notes.extend(formats.partition_notes(device, volume))
        return Outcome(task.title, report)


def _open(
    job: Job, task: Task, stack: contextlib.ExitStack
) -> tuple[BlockDevice, Callable[[], bool]]:
    """The sectors, and a way to ask whether they have changed since."""
    if task.member is None:
        medium = stack.enter_context(contextlib.closing(Medium(task.source, False, job.overlay)))
        return medium.device, medium.changed
    file = stack.enter_context(contextlib.closing(HostFile(task.source)))
    member = stack.enter_context(contextlib.closing(containers.open_zip_member(file, task.member)))
    device = containers.open_container(member, task.member.parts[-1])
    stack.callback(device.close)
    return device, file.changed


def _members(task: Task) -> tuple[Task, ...]:
    with contextlib.closing(HostFile(task.source)) as file:
        members = containers.zip_members(file)
    return tuple(Task(task.source, task.parts + member.parts, member) for member in members)


def _may_be_disk(name: str, size: int) -> bool:
    known = {extension for kind in CONTAINERS for extension in kind.extensions}
    known.update(*(row.extensions.split() for row in formats.FORMATS.values()))
    is_named_so = extension_of(name) in known.difference(_COMMON_EXTENSIONS)
    return is_named_so or (size >= _SMALLEST_DISK and size % _SMALLEST_SECTOR == 0)


def _make_folders(top: str, parts: tuple[str, ...]) -> str:
    if not os.path.isdir(top):
        os.makedirs(top, exist_ok=True)
    for part in parts:
        top = os.path.join(
            top, next(hostfiles.spellings(part)) if hostfiles.is_ours(part) else part
        )
        hostfiles.make_folder(top)
    return top
