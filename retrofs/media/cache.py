"""The write-back cache that every read and write of a volume goes through."""

from bisect import bisect_left, bisect_right

from retrofs.errors import DiskFullError, ReadOnlyError, cause
from retrofs.media.device import BlockDevice, Write

DIRTY_BYTES = 4 << 20
# Counted against the bound for each piece, so that a flood of tiny writes is bounded too.
_PIECE_OVERHEAD = 128
# Copying longer pieces into one run would cost more than the calls that it saves.
_RUN_BYTES = 128 << 10

# At this index, so many pieces took the place of these.
_Splice = tuple[int, int, list[int], list[bytes]]


class BlockCache:
    """Holds the dirty bytes, exactly as written; clean ones are the host's page cache's job.

    Writes since a `mark` can be rolled back until the next `keep` or flush.
    """

    def __init__(self, device: BlockDevice) -> None:
        self.device = device
        self.read_only = device.read_only
        self._starts: list[int] = []
        self._pieces: list[bytes] = []
        self._weight = 0
        self._undo: list[_Splice] = []
        # For a device without atomic batches: every write, in the order it was made.
        self._ordered: list[Write] = []

    @property
    def size(self) -> int:
        if not self._starts:
            return self.device.size
        return max(self.device.size, self._starts[-1] + len(self._pieces[-1]))

    @property
    def dirty(self) -> bool:
        return bool(self._starts)

    @property
    def full(self) -> bool:
        return self._weight >= DIRTY_BYTES

    def _overlapping(self, offset: int, end: int) -> tuple[int, int]:
        low = bisect_right(self._starts, offset)
        if low and self._starts[low - 1] + len(self._pieces[low - 1]) > offset:
            low -= 1
        return low, bisect_left(self._starts, end, low)

    def read(self, offset: int, length: int) -> bytes:
        if not self._starts:
            return self.device.read(offset, length)
        end = offset + length
        parts = []
        for index in range(*self._overlapping(offset, end)):
            start = self._starts[index]
            if start > offset:
                parts.append(self.device.read(offset, start - offset))
                offset = start
            parts.append(self._pieces[index][offset - start : end - start])
            offset += len(parts[-1])
        if offset < end:
            parts.append(self.device.read(offset, end - offset))
        return b"".join(parts)

    def write(self, offset: int, data: bytes) -> None:
        if self.read_only:
            raise ReadOnlyError(self.read_only)
        if not data:
            return
        end = offset + len(data)
        if not self.device.growable and end > self.device.size:
            raise DiskFullError("write past the end of the medium")
        low, high = self._overlapping(offset, end)
        old_starts, old_pieces = self._starts[low:high], self._pieces[low:high]
        starts, pieces = [offset], [data]
        if old_starts:
            if old_starts[0] < offset:
                starts.insert(0, old_starts[0])
                pieces.insert(0, old_pieces[0][: offset - old_starts[0]])
            if tail := old_pieces[-1][end - old_starts[-1] :]:
                starts.append(end)
                pieces.append(tail)
        self._starts[low:high], self._pieces[low:high] = starts, pieces
        self._undo.append((low, len(starts), old_starts, old_pieces))
        self._weight += len(data) + _PIECE_OVERHEAD
        if not self.device.atomic:
            self._ordered.append((offset, data))

    def update(self, offset: int, data: bytes) -> None:
        """Write only if that changes something, so that an idle edit leaves the image alone."""
        if self.read(offset, len(data)) != data:
            self.write(offset, data)

    def mark(self) -> int:
        return len(self._undo)

    def roll_back(self, mark: int) -> None:
        while len(self._undo) > mark:
            low, count, starts, pieces = self._undo.pop()
            self._starts[low : low + count], self._pieces[low : low + count] = starts, pieces
            del self._ordered[-1:]

    def keep(self) -> None:
        self._undo.clear()

    def runs(self) -> list[Write]:
        """The dirty bytes in ascending order, neighbours merged."""
        groups: list[tuple[int, list[bytes]]] = []
        end = -1
        for start, piece in zip(self._starts, self._pieces, strict=True):
            if start == end and start + len(piece) - groups[-1][0] <= _RUN_BYTES:
                groups[-1][1].append(piece)
            else:
                groups.append((start, [piece]))
            end = start + len(piece)
        return [(start, b"".join(pieces)) for start, pieces in groups]

    def flush(self) -> None:
        if not self._starts:
            return
        if self.device.atomic:
            self.device.commit(self.runs())
        else:
            self._flush_in_order()
        self.discard()

    def _flush_in_order(self) -> None:
        if self.read_only:
            raise ReadOnlyError(self.read_only)
        try:
            for write in self._ordered:
                self.device.commit([write])
                self.device.sync()
        except OSError as error:
            # Starting over would put older writes on top of newer ones.
            self.read_only = f"a write failed ({cause(error)})"
            raise

    def discard(self) -> None:
        self._starts, self._pieces, self._ordered, self._undo = [], [], [], []
        self._weight = 0
