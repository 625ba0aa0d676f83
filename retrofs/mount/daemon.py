"""Starts a mount, in the foreground or as a daemon, and sees it to its end."""

import contextlib
import errno
import logging
import os
import stat
import sys
import threading
from collections.abc import Callable
from typing import NoReturn

from retrofs.errors import BusyError, InvalidError, RetrofsError, cause
from retrofs.fuse import binding
from retrofs.mount.branch import Branch
from retrofs.mount.folder import FolderBranch, open_file_branch
from retrofs.mount.options import MountOptions
from retrofs.mount.router import Router
from retrofs.mount.volumes import ImageBranch
from retrofs.volume.names import printable

_IDLE_SECONDS = 1.0
_READY = b"\0"
_PROBLEMS_KEPT = 20

log = logging.getLogger("retrofs")


class _Reporter(logging.Handler):
    """Keeps the latest problems for umount to show, and passes each on."""

    def __init__(self, problems: list[str], write: Callable[[str], object]) -> None:
        super().__init__(logging.WARNING)
        self._problems, self._write = problems, write

    def emit(self, record: logging.LogRecord) -> None:
        line = printable(record.getMessage())
        if record.exc_info:
            line += f": {printable(repr(record.exc_info[1]))}"
        if line not in self._problems[-1:]:
            self._problems[:] = [*self._problems[1 - _PROBLEMS_KEPT :], line[:500]]
            with contextlib.suppress(OSError):
                self._write(line)


def check_mount_point(mountpoint: str, source: str) -> None:
    try:
        status = os.stat(mountpoint)
    except OSError as error:
        if error.errno == errno.ENOTCONN:
            raise BusyError(f"{mountpoint} is a dead mount: run retrofs umount on it") from None
        advice = "create it first" if error.errno == errno.ENOENT else "choose another"
        raise InvalidError(f"mount point {mountpoint}: {error.strerror}: {advice}") from None
    if not stat.S_ISDIR(status.st_mode):
        raise InvalidError(f"mount point {mountpoint} is not a directory")
    if os.path.ismount(mountpoint):
        raise BusyError(f"mount point {mountpoint} is busy: unmount it first")
    if os.listdir(mountpoint):
        raise BusyError(f"mount point {mountpoint} is not empty: choose an empty directory")
    if f"{mountpoint}/".startswith(f"{source.rstrip('/')}/"):
        raise InvalidError(f"mount point {mountpoint} lies inside the folder: choose one outside")


class Mount:
    """Opens the source and checks all that can be checked before anything is mounted."""

    def __init__(self, source: str, mountpoint: str, options: MountOptions) -> None:
        self._source, self._mountpoint = os.path.realpath(source), os.path.realpath(mountpoint)
        self._options = options
        self.warnings: list[str] = []
        is_folder = os.path.isdir(self._source)
        if options.overlay:
            # Opening would make the overlay file, which a failure should not leave behind.
            check_mount_point(self._mountpoint, self._source)
        self._root: Branch = (FolderBranch if is_folder else open_file_branch)(
            self._source, options
        )
        try:
            check_mount_point(self._mountpoint, self._source)
            self._read_only = self._why_read_only()
        except BaseException:
            self._root.close()
            raise
        if self._read_only and not options.read_only:
            self.warnings.append(f"mounted read-only: {self._read_only}")

    def _why_read_only(self) -> str | None:
        if not isinstance(self._root, ImageBranch):
            return self._root.read_only
        self.warnings += self._root.warnings
        reason: str | None = self._root.operations.volume.read_only
        return reason

    @property
    def description(self) -> str:
        if isinstance(self._root, ImageBranch):
            return f"{self._root.operations.volume.format} volume"
        return "collection"

    def abandon(self) -> None:
        self._root.close()

    def run(self, report: Callable[[str], object], on_ready: Callable[[], None]) -> None:
        """Serve until unmounted. No signal handler is set: libfuse takes only default ones."""
        options = self._options
        router = Router(self._root, options.nested or not isinstance(self._root, ImageBranch))
        log.addHandler(_Reporter(router.problems, report))
        lock, ended = threading.Lock(), threading.Event()
        watcher = threading.Thread(target=_rest_when_idle, args=(router, lock, ended), daemon=True)
        try:
            module = binding.load(options.binding)
            read_only = options.read_only or bool(self._read_only)
            flags = binding.libfuse_options(module, self._source, read_only, options.allow_other)
            _start_deaf_to_signals(watcher)
            flags["noexec"] = options.noexec
            binding.serve(module, router, self._mountpoint, flags, lock, on_ready)
        finally:
            ended.set()
            with lock:
                router.close()

    def run_as_daemon(self) -> None:
        """Return once the mount answers, or raise what stopped it."""
        reader, writer = os.pipe()
        sys.stdout.flush()
        sys.stderr.flush()
        # The child shares the image's lock, and keeps it after this process has gone.
        child = os.fork()
        if child == 0:
            os.close(reader)
            self._be_daemon(writer)
        os.close(writer)
        with os.fdopen(reader, "rb") as pipe:
            said = pipe.read()
        if not said.endswith(_READY):
            os.waitpid(child, 0)
            lines = said.decode(errors="replace").splitlines() or ["the daemon ended silently"]
            if any("/dev/fuse" in line or "device not found" in line for line in lines):
                lines.insert(0, "you need a /dev/fuse that you may read and write")
            raise RetrofsError("; ".join(dict.fromkeys(reversed(lines))))

    def _be_daemon(self, pipe: int) -> NoReturn:
        import syslog

        os.setsid()
        null = os.open(os.devnull, os.O_RDWR)
        # Until the mount answers, what libfuse prints is the reason why it does not.
        for descriptor, target in enumerate((null, null, pipe)):
            os.dup2(target, descriptor)
        os.close(pipe)

        def ready() -> None:
            os.write(2, _READY)
            os.dup2(null, 2)

        def report(line: str) -> None:
            syslog.syslog(syslog.LOG_WARNING, printable(f"retrofs: {self._source}: {line}"))

        code = 1
        try:
            self.run(report, ready)
            code = 0
        except OSError as error:
            report(cause(error))
            os.write(2, printable(cause(error)).encode() + b"\n")
        finally:
            os._exit(code)


def _start_deaf_to_signals(thread: threading.Thread) -> None:
    """libfuse ends on a signal only if that interrupts its own thread."""
    import signal

    before = signal.pthread_sigmask(signal.SIG_BLOCK, signal.valid_signals())
    try:
        thread.start()
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _rest_when_idle(router: Router, lock: threading.Lock, ended: threading.Event) -> None:
    """An idle mount leaves a durable image and no journal."""
    while not ended.wait(_IDLE_SECONDS):
        with lock:
            idle, router.busy = not router.busy and not ended.is_set(), False
            for branch in router.branches() if idle else ():
                try:
                    branch.rest()
                except OSError as error:
                    log.error("%s: %s", branch.place, cause(error))
