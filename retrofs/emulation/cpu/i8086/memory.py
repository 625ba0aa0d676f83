"""The megabyte that an 8086 addresses."""

from collections.abc import Callable, Collection

ADDRESS_SPACE = 1 << 20
# A wild program can reach one address through thousands of segments.
_MOST_DECODED = 1 << 16


def linear(segment: int, offset: int) -> int:
    return (segment << 4) + offset & 0xFFFFF


def is_contiguous(segment: int, offset: int, length: int) -> bool:
    """Whether a run of bytes wraps neither in its segment nor at the megabyte."""
    return offset + length <= 0x10000 and linear(segment, offset) + length <= ADDRESS_SPACE


class Memory:
    """RAM from address 0 up to `size`. The space above reads FF and ignores writes."""

    __slots__ = ("_users", "cells", "decoded", "size")

    def __init__(self, size: int = ADDRESS_SPACE) -> None:
        self.size = size
        self.cells = bytearray(size).ljust(ADDRESS_SPACE, b"\xff")
        # Decoded instructions by location, each kept until one of its bytes is written.
        self.decoded: dict[int, Callable[[], int]] = {}
        self._users: dict[int, set[int]] = {}

    def remember(self, location: int, length: int, step: Callable[[], int]) -> None:
        if len(self.decoded) >= _MOST_DECODED:
            self.decoded.clear()
            self._users.clear()
        self.decoded[location] = step
        for position in range(location, location + length):
            self._users.setdefault(linear(location >> 16, position & 0xFFFF), set()).add(location)

    def forget(self, address: int) -> None:
        """Drop the decoded instructions that include a linear address."""
        for location in self._users.pop(address, ()):
            self.decoded.pop(location, None)

    def read_byte(self, segment: int, offset: int) -> int:
        return self.cells[(segment << 4) + offset & 0xFFFFF]

    def read_word(self, segment: int, offset: int) -> int:
        cells, base = self.cells, segment << 4
        return cells[base + offset & 0xFFFFF] | cells[base + (offset + 1 & 0xFFFF) & 0xFFFFF] << 8

    def write_byte(self, segment: int, offset: int, value: int) -> None:
        address = (segment << 4) + offset & 0xFFFFF
        if address < self.size:
            self.cells[address] = value
            if address in self._users:
                self.forget(address)

    def write_word(self, segment: int, offset: int, value: int) -> None:
        self.write_byte(segment, offset, value & 0xFF)
        self.write_byte(segment, offset + 1 & 0xFFFF, value >> 8)

    def read(self, segment: int, offset: int, length: int) -> bytes:
        """A run of bytes at consecutive addresses, as a DMA controller sees them."""
        start = linear(segment, offset)
        return bytes(self.cells[start : start + length]).ljust(length, b"\xff")

    def write(self, segment: int, offset: int, data: bytes) -> None:
        start = linear(segment, offset)
        end = max(start, min(start + len(data), self.size))
        self.cells[start:end] = data[: end - start]
        spans: list[Collection[int]] = [self._users, range(start, end)]
        fewer, more = sorted(spans, key=len)
        for address in [address for address in fewer if address in more]:
            self.forget(address)
