"""The address space as the modules expect it, with strings, words and a heap."""

import mmap
import re
from bisect import bisect_left

from retrofs.emulation.cpu.arm2 import ADDRESS_SPACE
from retrofs.errors import EmulationError

# The C library needs the stack's base on a megabyte. The system heap's header follows the top.
STACK_TOP = SYSTEM_HEAP = 0x1C02000
HEAP_BYTES = 3 << 20
_LONGEST_STRING = 4096
_CONTROL = re.compile(rb"[\0-\x1f]")
_NUL = re.compile(rb"\0")


class Memory:
    def __init__(self) -> None:
        # The host backs only the pages that are touched.
        self.space = mmap.mmap(-1, ADDRESS_SPACE)

    def read(self, address: int, length: int) -> bytes:
        _check(address, length)
        return self.space[address : address + length]

    def write(self, address: int, data: bytes) -> None:
        _check(address, len(data))
        self.space[address : address + len(data)] = data

    def word(self, address: int) -> int:
        return int.from_bytes(self.read(address, 4), "little")

    def words(self, address: int, count: int) -> list[int]:
        return [self.word(address + 4 * index) for index in range(count)]

    def put_words(self, address: int, *values: int) -> None:
        self.write(address, b"".join(value.to_bytes(4, "little") for value in values))

    def string(self, address: int, until_nul: bool = False) -> str:
        """Text up to the first control code."""
        limit = address + _LONGEST_STRING
        end = (_NUL if until_nul else _CONTROL).search(self.space, address, limit)
        return self.read(address, end.start() - address if end else _LONGEST_STRING).decode(
            "latin-1"
        )

    def put_string(self, address: int, text: str) -> int:
        """Returns the address of the terminator."""
        self.write(address, text.encode("latin-1") + b"\0")
        return address + len(text)


def _check(address: int, length: int) -> None:
    if address + length > ADDRESS_SPACE:
        raise EmulationError(f"RISC OS crashed: it passed the address &{address:X}")


class Heap:
    """First fit. As in RISC OS, the word before a block holds its size."""

    def __init__(self, memory: Memory, base: int) -> None:
        self.base = base
        self._memory = memory
        self._gaps = [(base + 16, base + HEAP_BYTES)]
        self._sizes: dict[int, int] = {}

    def claim(self, wanted: int) -> int | None:
        size = wanted + 4 + 15 & ~15
        for index, (start, end) in enumerate(self._gaps):
            if end - start >= size:
                self._gaps[index : index + 1] = [(start + size, end)] if start + size < end else []
                self._memory.put_words(start, size)
                self._sizes[start + 4] = size
                return start + 4
        return None

    def free(self, block: int) -> bool:
        """False if that is not a block."""
        if block not in self._sizes:
            return False
        start = block - 4
        end = start + self._sizes.pop(block)
        index = bisect_left(self._gaps, (start, end))
        if index < len(self._gaps) and self._gaps[index][0] == end:
            end = self._gaps.pop(index)[1]
        if index and self._gaps[index - 1][1] == start:
            index -= 1
            start = self._gaps.pop(index)[0]
        self._gaps.insert(index, (start, end))
        return True
