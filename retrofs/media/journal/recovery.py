"""Works out, from a journal and the image beside it, what the image should hold."""

import zlib
from collections.abc import Iterator

from retrofs.media.device import Write
from retrofs.media.hostfile import HostFile
from retrofs.media.journal import records
from retrofs.media.journal.records import PAGE, Batch, Header, Save

_SECTOR = 512
# A journal takes new batches for this long, which bounds the image's time after a power cut.
LIFETIME_NS = 10 * 10**9
_CLOCK_SLACK_NS = 3 * 10**9
_LAST_BATCH_NS = 20 * 10**9


def _is_blend(sector: bytes, before: bytes, after: bytes) -> bool:
    """A batch may write one sector in several pieces, and be cut short between them."""
    if sector == after or before == after:
        return sector == after
    return all(byte in pair for byte, *pair in zip(sector, before, after, strict=True))


class Recovery:
    """The image as it stood after the last whole batch."""

    def __init__(self, file: HostFile, header: Header, log: list[Save | Batch]) -> None:
        self._file = file
        self._header = header
        self._log = log
        self.size = header.size
        # A page that is absent is right as it lies in the file.
        self._pages: dict[int, bytes] = {}
        # Per page, the sectors of the file that match no version in the log.
        self._strange: dict[int, list[int]] = {}
        self._replay()

    def _stored(self, page: int) -> bytes:
        return self._file.read(page * PAGE, PAGE)

    def _replay(self) -> None:
        arrived = self._whole_pages_that_arrived()
        intact = True
        for position, record in enumerate(self._log):
            if isinstance(record, Save):
                if record.page not in self._pages:
                    self._strange[record.page] = list(range(0, PAGE, _SECTOR))
                    self._set(record.page, record.data)
                continue
            intact = intact and all((position, page) in arrived for page in record.whole_pages)
            if intact:
                self._apply(record)
            else:
                self._excuse(record)

    def _whole_pages_that_arrived(self) -> set[tuple[int, int]]:
        """A page logged by checksum is found in its next Save, or else in the file."""
        arrived = set()
        next_save: dict[int, bytes] = {}
        for position, record in reversed(list(enumerate(self._log))):
            if isinstance(record, Save):
                next_save[record.page] = record.data
                continue
            for page, check in record.whole_pages.items():
                if zlib.crc32(next_save.get(page) or self._stored(page)) == check:
                    arrived.add((position, page))
        return arrived

    def _apply(self, batch: Batch) -> None:
        edited: dict[int, bytearray] = {}
        for offset, data in batch.pieces:
            page, within = divmod(offset, PAGE)
            if page not in edited:
                edited[page] = bytearray(self.read(page * PAGE, PAGE))
            edited[page][within : within + len(data)] = data
        for page, contents in edited.items():
            self._set(page, bytes(contents))
        for page in batch.whole_pages:
            self._pages.pop(page, None)
            self._strange.pop(page, None)
        for page in range(batch.size // PAGE, -(-self.size // PAGE) * (batch.size < self.size)):
            kept = max(0, batch.size - page * PAGE)
            self._set(page, self.read(page * PAGE, kept).ljust(PAGE, b"\0"))
        self.size = batch.size

    def _excuse(self, batch: Batch) -> None:
        """A batch that is rolled back may have left anything in its pages."""
        for page in [*batch.whole_pages, *(offset // PAGE for offset, _ in batch.pieces)]:
            self._strange[page] = []

    def _set(self, page: int, data: bytes) -> None:
        before, self._pages[page] = self._pages.get(page, data), data
        if self._strange.get(page):
            stored = self._stored(page)
            self._strange[page] = [
                at
                for at in self._strange[page]
                if not _is_blend(
                    *(version[at : at + _SECTOR] for version in (stored, before, data))
                )
            ]

    def belongs(self) -> bool:
        """Whether the file is the image that the journal was written for, as the crash left it."""
        saved = {record.page for record in self._log if isinstance(record, Save)}
        samples = zip(records.sampled_pages(self._header.size), self._header.samples, strict=False)
        if any(
            page not in saved and zlib.crc32(self._stored(page)) != check for page, check in samples
        ):
            return False
        sizes = [self._header.size, *(r.size for r in self._log if isinstance(r, Batch))]
        if not any(self._strange.values()) and min(sizes) <= self._file.size <= max(sizes):
            return True
        # Only a power cut lets writes reach the image and miss the log.
        age = self._file.mtime_ns - self._header.started_ns
        return self._header.boot != records.boot_id() and (
            self._file.mtime_ns == self._header.mtime_ns
            or -_CLOCK_SLACK_NS <= age <= LIFETIME_NS + _LAST_BATCH_NS
        )

    def read(self, offset: int, length: int) -> bytes:
        parts = []
        end = offset + length
        while offset < end:
            page, within = divmod(offset, PAGE)
            piece = min(PAGE - within, end - offset)
            known = self._pages.get(page)
            parts.append(
                self._file.read(offset, piece) if known is None else known[within : within + piece]
            )
            offset += piece
        return b"".join(parts)

    def _differences(self) -> Iterator[Write]:
        """Sector by sector, so that a sparse image needs no new room on a full host disk."""
        for page, data in sorted(self._pages.items()):
            stored = self._stored(page)
            if stored == data:
                continue
            for at in range(0, min(PAGE, self.size - page * PAGE), _SECTOR):
                if stored[at : at + _SECTOR] != data[at : at + _SECTOR]:
                    yield page * PAGE + at, data[at : at + _SECTOR]

    def write_back(self) -> None:
        writes = list(self._differences())
        if writes or self.size != self._file.size:
            self._file.commit(writes, self.size)
        self._file.sync()
