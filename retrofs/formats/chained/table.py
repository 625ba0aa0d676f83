"""The allocation table: one entry per block that names the next block of its file."""

import contextlib
import operator
import re
import sys
from array import array
from collections.abc import Container, Iterator
from typing import Literal, NamedTuple

from retrofs.errors import DamagedError, DiskFullError
from retrofs.media.cache import BlockCache
from retrofs.volume import FaultKind

FREE = 0
_PIECE_BYTES = 1 << 20
# First block and count.
Blocks = tuple[int, int]


class TableLayout(NamedTuple):
    # Every copy is written; the first that is readable is read.
    offsets: tuple[int, ...]
    bits: int
    byte_order: Literal["little", "big"]
    # The blocks that can hold data.
    blocks: range
    end_mark: int
    end_marks: Container[int]
    bad_mark: int | None = None
    # Blocks that are never allocated, whatever their entries say.
    reserved: tuple[int, ...] = ()


class Chain(NamedTuple):
    runs: list[Blocks]
    # What stopped the walk short of an end mark.
    fault: FaultKind | None = None
    link: int = 0


class ChainTable:
    """Allocates the lowest free blocks. A kernel that does otherwise overrides `pick`."""

    def __init__(self, cache: BlockCache, layout: TableLayout) -> None:
        self._cache = cache
        self.layout = layout
        self.links = self._read(layout.blocks.stop + layout.blocks.stop % 2)
        # One byte per block, 1 if free, so that searching is a `find`.
        self.free = bytearray(map(operator.not_, self.links))
        del self.free[layout.blocks.stop :]
        self.free[: layout.blocks.start] = bytes(layout.blocks.start)
        for block in layout.reserved:
            self.free[block] = 0
        self.free_count = self.free.count(1)
        self._lowest_free = 0

    def _read(self, count: int) -> "array[int]":
        layout = self.layout
        links, length = array("I" if layout.bits == 32 else "H"), count * layout.bits // 8
        # In pieces, so that a large table is never in memory twice.
        for start in range(0, length, _PIECE_BYTES):
            data = self._read_copy(start, min(_PIECE_BYTES, length - start))
            links.frombytes(_widened(data) if layout.bits == 12 else data)
        if layout.byte_order != sys.byteorder:
            links.byteswap()
        return links

    def _read_copy(self, start: int, length: int) -> bytes:
        *earlier, last = self.layout.offsets
        for offset in earlier:
            with contextlib.suppress(DamagedError):
                return self._cache.read(offset + start, length)
        return self._cache.read(last + start, length)

    def _write(self, first: int, count: int) -> None:
        layout = self.layout
        if layout.bits == 12:
            pairs = self.links[first - first % 2 : first + count + (first + count) % 2]
            packed = b"".join(
                (even | odd << 12).to_bytes(3, "little")
                for even, odd in zip(pairs[::2], pairs[1::2], strict=True)
            )
            data = packed[first % 2 : len(packed) - (first + count) % 2]
        else:
            links = self.links[first : first + count]
            if layout.byte_order != sys.byteorder:
                links.byteswap()
            data = links.tobytes()
        for offset in layout.offsets:
            self._cache.write(offset + first * layout.bits // 8, data)

    def set(self, block: int, link: int) -> None:
        self.links[block] = link
        self._mark(block, 1, link == FREE)
        self._write(block, 1)

    def _mark(self, first: int, count: int, free: bool) -> None:
        self.free_count += count * free - self.free.count(1, first, first + count)
        self.free[first : first + count] = bytes([free]) * count
        if free:
            self._lowest_free = min(self._lowest_free, first)

    def holds_data(self, block: int) -> bool:
        return block in self.layout.blocks and block not in self.layout.reserved

    def follow(self, block: int) -> Chain:
        """Walk a chain, which takes in a last block that is marked free or bad."""
        links, stop, reserved = self.links, self.layout.blocks.stop, self.layout.reserved
        runs: list[Blocks] = []
        starts: set[int] = set()
        while self.holds_data(block):
            if block in starts:
                return Chain(_without_repeats(runs), FaultKind.LOOP, block)
            starts.add(block)
            last = block
            while links[last] == last + 1 < stop and last + 1 not in reserved:
                last += 1
            runs.append((block, last - block + 1))
            block = links[last]
            if block in self.layout.end_marks:
                return Chain(runs)
            if block == FREE:
                return Chain(runs, FaultKind.USED_BUT_FREE, last)
        return Chain(runs, FaultKind.BAD_CHAIN, block)

    def pick(self, after: int | None, count: int) -> Blocks:
        """Up to `count` free blocks in a row, to follow block `after` or to start a file."""
        self._lowest_free = self.free.find(1, self._lowest_free)
        return self.run_from(self._lowest_free, count)

    def run_from(self, first: int, count: int) -> Blocks:
        """Up to `count` free blocks in a row that start at `first`."""
        taken = self.free.find(0, first, first + count)
        return first, (min(first + count, len(self.free)) if taken < 0 else taken) - first

    def allocate(self, after: int | None, count: int) -> list[Blocks]:
        if count > self.free_count:
            raise DiskFullError("the disk is full")
        runs = []
        while count:
            first, taken = self.pick(after, count)
            self.claim(after, first, taken)
            runs.append((first, taken))
            after, count = first + taken - 1, count - taken
        return runs

    def claim(self, after: int | None, first: int, count: int) -> None:
        """Make these blocks the end of the chain that ended at `after`."""
        links = array(self.links.typecode, range(first + 1, first + count))
        links.append(self.layout.end_mark)
        self.links[first : first + count] = links
        self._mark(first, count, False)
        self._write(first, count)
        if after is not None:
            self.links[after] = first
            self._write(after, 1)

    def release(self, runs: list[Blocks]) -> None:
        for first, count in runs:
            self.links[first : first + count] = array(self.links.typecode, [FREE]) * count
            self._mark(first, count, True)
            self._write(first, count)

    def free_runs(self) -> Iterator[Blocks]:
        return ((run.start(), run.end() - run.start()) for run in re.finditer(b"\1+", self.free))

    def bad_blocks(self) -> Iterator[int]:
        block, stop = self.layout.blocks.start - 1, self.layout.blocks.stop
        while self.layout.bad_mark is not None:
            try:
                block = self.links.index(self.layout.bad_mark, block + 1, stop)
            except ValueError:
                return
            if block not in self.layout.reserved:
                yield block


def _widened(packed: bytes) -> bytes:
    """12-bit entries as 16-bit ones, all shifted at once as one long number."""
    pairs = len(packed) // 3
    spread = bytearray(4 * pairs)
    for index in range(3):
        spread[index::4] = packed[index::3]
    number = int.from_bytes(spread, "little")
    even = int.from_bytes(b"\xff\x0f\0\0" * pairs, "little")
    return (number & even | number << 4 & even << 16).to_bytes(len(spread), "little")


def _without_repeats(runs: list[Blocks]) -> list[Blocks]:
    """A loop may enter a run in its middle, and is then only noticed a lap later."""
    ends: dict[int, int] = {}
    for index, (first, count) in enumerate(runs):
        if first + count in ends:
            fresh = ends[first + count] - first
            return runs[:index] + [(first, fresh)] * (fresh > 0)
        ends[first + count] = first
    return runs
