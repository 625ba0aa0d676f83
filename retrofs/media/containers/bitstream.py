"""A track as a loop of bits, framed into disk bytes the way the Disk II's latch does it."""

import re
from bisect import bisect_left
from functools import cached_property

from retrofs.media.containers import gcr
from retrofs.media.containers.nibbles import Track
from retrofs.media.device import Write

SYNC_BITS = "1111111100"
# From this length on, any stretch can be filled with sync bytes of 8, 9 and 10 bits.
_FILLABLE = 24
_FLUX_TICKS_PER_BIT = 32
_FLUX_CONTINUES = 255

_DISK_BYTE = re.compile("1.{7}")
_WHOLE_DISK_BYTES = re.compile("(?:0*1.{7})*")


def to_bits(data: bytes) -> str:
    return format(int.from_bytes(data, "big"), f"0{8 * len(data)}b") if data else ""


def to_bytes(bits: str) -> bytes:
    """The last byte is filled with zeros."""
    length = -(-len(bits) // 8)
    return int(bits.ljust(8 * length, "0") or "0", 2).to_bytes(length, "big")


def flux_bits(timings: bytes) -> str:
    """The bits that a series of intervals between flux changes stands for."""
    cells = []
    ticks = 0
    for timing in timings:
        ticks += timing
        if timing != _FLUX_CONTINUES:
            cells.append("1".rjust(round(ticks / _FLUX_TICKS_PER_BIT), "0"))
            ticks = 0
    return "".join(cells)


def _sync_fill(length: int) -> str:
    count = -(-length // len(SYNC_BITS))
    return "".join(SYNC_BITS[: (length + n) // count] for n in range(count))


class BitTrack(Track):
    def __init__(self, bits: str) -> None:
        self.bits = bits
        # The loop may begin inside a byte. After one turn the latch is in step.
        first_turn = _WHOLE_DISK_BYTES.match(bits)
        self._origin = first_turn.end() if first_turn else 0
        self._framed = bits[self._origin :] + bits[: self._origin]
        self.nibbles = to_bytes("".join(_DISK_BYTE.findall(self._framed)))

    @cached_property
    def _starts(self) -> list[int]:
        """The bit at which each disk byte begins, over three turns."""
        starts = [match.start() for match in _DISK_BYTE.finditer(self._framed)]
        return [turn * len(self.bits) + start for turn in range(3) for start in starts]

    def _patched(self, patches: list[tuple[int, str]]) -> "BitTrack":
        bits = bytearray(self.bits, "ascii")
        for start, new in patches:
            gcr.overwrite(bits, self._origin + start, new.encode())
        return BitTrack(bits.decode())

    def overwritten(self, patches: list[Write]) -> "BitTrack":
        spaced = []
        for start, data in patches:
            starts = self._starts[start : start + len(data)]
            if starts[-1] - starts[0] == 8 * (len(data) - 1):
                spaced.append((starts[0], to_bits(data)))
            else:
                spaced += [(at, f"{byte:08b}") for at, byte in zip(starts, data, strict=True)]
        return self._patched(spaced)

    def with_field(self, start: int, limit: int, field: bytes) -> "BitTrack | None":
        # The address field's last byte is often cut off by the write splice, so it is laid again.
        first = self._starts[start - 1]
        for gap in range(gcr.DATA_GAP, 2, -1):
            laid = to_bits(gcr.END_MARK[-1:]) + SYNC_BITS * gap + to_bits(field)
            # Ending where a disk byte began leaves the framing of all that follows as it was.
            end = bisect_left(self._starts, first + len(laid) + _FILLABLE)
            if end <= limit:
                fill = _sync_fill(self._starts[end] - first - len(laid))
                return self._patched([(first, laid + fill)])
        return None
