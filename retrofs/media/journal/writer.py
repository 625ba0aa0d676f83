"""A host file whose batches go through the journal."""

import contextlib
import os
import time
import zlib
from collections.abc import Iterator, Sequence

from retrofs.errors import DamagedError, DiskFullError, ReadOnlyError, cause
from retrofs.media.device import Layer, Write
from retrofs.media.hostfile import (
    HostFile,
    state_folder,
    sync_descriptor,
    sync_folder_of,
    write_all,
)
from retrofs.media.journal import records
from retrofs.media.journal.records import PAGE, ZERO_PAGE, Batch, Header, Save
from retrofs.media.journal.recovery import LIFETIME_NS, Recovery

SUFFIX = ".retrofs-journal"
_JOURNAL_BYTES = 8 << 20
_NAME_BYTES = 255
_LOOK_AHEAD = 16
_FURTHEST_LOOK = 512


def _journal_path(file: HostFile) -> str:
    if file.growable:
        return file.path + SUFFIX
    # /dev does not survive a restart.
    return os.path.join(state_folder(), file.path.strip("/").replace("/", "-") + SUFFIX)


class Journalled(Layer):
    """Opening recovers from a crash: in the file if it is writable, otherwise in memory."""

    def __init__(self, file: HostFile, force: bool = False) -> None:
        super().__init__(file)
        self.file = file
        self.path = _journal_path(file)
        self.warnings: list[str] = []
        self._descriptor: int | None = None
        self._header = Header(0, b"", 0, 0, 0, ())
        self._end = 0
        self._saved: set[int] = set()
        self._unwritten: Recovery | None = None
        if os.path.isfile(self.path):
            self._recover(force)
        self.atomic = bool(self.read_only) or self._can_be_made()
        if not self.atomic:
            self.warnings.append(
                "no journal can be made beside the image: writes are ordered instead,"
                " and a crash may leak space"
            )

    def _can_be_made(self) -> bool:
        folder, name = os.path.split(self.path)
        if not self.growable:
            with contextlib.suppress(OSError):
                os.makedirs(folder, mode=0o700, exist_ok=True)
        return (
            os.access(folder, os.W_OK | os.X_OK)
            and len(os.fsencode(name)) <= _NAME_BYTES
            and not os.path.lexists(self.path)
        )

    def _plan(self, without_last: bool = False) -> Recovery | None:
        with open(self.path, "rb") as journal:
            decoded = records.decode(journal.read())
        if decoded is None:
            return None
        header, log = decoded
        return Recovery(self.file, header, log[:-1] if without_last else log)

    def _recover(self, force: bool) -> None:
        try:
            recovery = self._plan()
            if recovery and not force and not recovery.belongs():
                raise DamagedError("does not belong to this image, or the image changed since")
        except OSError as error:
            self._refuse(f"the journal {self.path} {cause(error)}: move it away to write")
            return
        self._unwritten = recovery
        if self.read_only:
            return
        try:
            if recovery:
                recovery.write_back()
            self._remove()
            self._unwritten = None
        except OSError as error:
            self._refuse(f"the journal of an earlier crash cannot be applied ({cause(error)})")

    def _refuse(self, reason: str) -> None:
        if self.read_only:
            self.warnings.append(reason)
        self.read_only = reason

    @property
    def size(self) -> int:
        return self._unwritten.size if self._unwritten else self.file.size

    def read(self, offset: int, length: int) -> bytes:
        if self._unwritten:
            present = max(0, min(length, self.size - offset))
            return self._unwritten.read(offset, present).ljust(length, b"\0")
        return self.file.read(offset, length)

    def commit(self, writes: Sequence[Write], size: int | None = None) -> None:
        if self.read_only:
            raise ReadOnlyError(self.read_only)
        self.file.require_named()
        reach = max([self.size, *(offset + len(data) for offset, data in writes)])
        if reach > self.size and not self.growable:
            raise DiskFullError("write past the end of the medium")
        if not self.atomic:
            self.file.commit(writes, size)
            return
        self.file.require_unchanged()
        if self._end > _JOURNAL_BYTES or time.time_ns() - self._header.started_ns > LIFETIME_NS:
            self.checkpoint()
        batch = _split(writes, reach if size is None else size)
        self._log(batch)
        try:
            self.file.commit(writes, size)
        except OSError as error:
            self._take_back(error)
            raise
        self._saved.difference_update(batch.whole_pages)

    def _log(self, batch: Batch) -> None:
        touched = {*batch.whole_pages, *(offset // PAGE for offset, _ in batch.pieces)}
        if batch.size < self.size:
            touched.update(range(batch.size // PAGE, self.size // PAGE + 1))
        first = self._descriptor is None
        try:
            if first:
                self._begin()
            if first or not touched <= self._saved:
                self._save(sorted(touched - self._saved))
            if first:
                sync_folder_of(self.path)
            self._append(batch.encode(self._header.salt))
        except OSError:
            # Nothing of this batch has reached the image, and the next starts a new journal.
            with contextlib.suppress(OSError):
                self.checkpoint()
            raise

    def _begin(self) -> None:
        flags = os.O_RDWR | os.O_CREAT | os.O_EXCL
        self._descriptor = os.open(self.path, flags, self.file.permissions)
        salt = int.from_bytes(os.urandom(4), "little")
        self._header = Header(
            salt,
            records.boot_id(),
            self.size,
            self.file.mtime_ns,
            time.time_ns(),
            records.fingerprint(self.file),
        )
        self._append(self._header.encode())

    def _save(self, pages: list[int]) -> None:
        assert self._descriptor is not None
        saved, unwritten = [], []
        for page in [*pages, *self._blank_pages_after(pages)]:
            data = records.read_page(self.file, page)
            unwritten.append(Save(page, data).encode(self._header.salt))
            saved.append(page)
            if data is not ZERO_PAGE:
                self._append(b"".join(unwritten))
                unwritten.clear()
        self._append(b"".join(unwritten))
        sync_descriptor(self._descriptor)
        self._saved.update(saved)

    def _blank_pages_after(self, pages: list[int]) -> Iterator[int]:
        """They cost next to nothing to save, and saving them early spares later batches a sync."""
        first = pages[-1] + 1 if pages else 0
        reach = min(_LOOK_AHEAD * len(pages) + len(self._saved), _FURTHEST_LOOK)
        for page in range(first, first + reach):
            if page in self._saved or records.read_page(self.file, page) is not ZERO_PAGE:
                return
            yield page

    def _append(self, record: bytes) -> None:
        assert self._descriptor is not None
        if record:
            write_all(self._descriptor, self._end, record)
            self._end += len(record)

    def _take_back(self, failure: OSError) -> None:
        """Undo a batch that the host took only part of."""
        try:
            self._unwritten = self._plan(without_last=True)
            if self._unwritten and not self.file.changed():
                self._unwritten.write_back()
            self._unwritten = None
            self.checkpoint()
        except OSError:
            self.read_only = f"a write failed ({cause(failure)}); the next open will finish it"
            self._close_journal()

    def checkpoint(self) -> None:
        """Make the image durable by itself and remove the journal."""
        if self._descriptor is not None:
            self.file.sync()
            self._remove()

    def _remove(self) -> None:
        with contextlib.suppress(FileNotFoundError):
            os.unlink(self.path)
        self._close_journal()
        # A journal that came back after a power cut would roll back synced files.
        sync_folder_of(self.path)

    def _close_journal(self) -> None:
        if self._descriptor is not None:
            os.close(self._descriptor)
        self._descriptor = None
        self._end = 0
        self._saved.clear()

    def sync(self) -> None:
        if self.atomic:
            self.checkpoint()
        else:
            self.file.sync()

    def close(self) -> None:
        try:
            self.checkpoint()
        finally:
            self._close_journal()
            self.file.close()


def _split(writes: Sequence[Write], size: int) -> Batch:
    by_page: dict[int, list[tuple[int, memoryview]]] = {}
    for offset, data in sorted(writes):
        rest = memoryview(data)
        while rest:
            length = PAGE - offset % PAGE
            by_page.setdefault(offset // PAGE, []).append((offset, rest[:length]))
            offset, rest = offset + length, rest[length:]
    batch = Batch(size, [], {})
    for page, parts in by_page.items():
        if sum([len(part) for _, part in parts]) < PAGE:
            batch.pieces.extend([(offset, bytes(part)) for offset, part in parts])
            continue
        check = 0
        for _, part in parts:
            check = zlib.crc32(part, check)
        batch.whole_pages[page] = check
    return batch
