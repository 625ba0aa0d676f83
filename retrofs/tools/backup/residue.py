"""Every byte of an image that is no file's contents, as the pieces that a manifest lists."""

import binascii
import zlib
from collections.abc import Iterable, Iterator
from typing import Any

from retrofs.errors import DamagedError
from retrofs.media.device import BlockDevice, Span
from retrofs.tools.sectors import salvage
from retrofs.volume import Extents

# {"spans": [[offset, length], ...]} with "fill", one byte's value, or "zlib", in base 64.
Piece = dict[str, Any]

_WINDOW_BYTES = 1 << 20
_GRAIN = 4096
_FASTEST = 1


def _gaps(omitted: Iterable[Span], size: int) -> Iterator[Span]:
    position = 0
    for offset, length in [*sorted(omitted), (size, 0)]:
        if position < min(offset, size):
            yield position, min(offset, size) - position
        position = max(position, offset + length)


def _windows(spans: Iterable[Span]) -> Iterator[list[Span]]:
    """The spans in lots that bound the memory used."""
    window: list[Span] = []
    room = _WINDOW_BYTES
    for offset, length in spans:
        while length:
            taken = min(length, room)
            window.append((offset, taken))
            offset, length, room = offset + taken, length - taken, room - taken
            if not room or len(window) == _GRAIN:
                yield window
                window, room = [], _WINDOW_BYTES
    yield window


def gather(device: BlockDevice, omitted: Iterable[Span], lost: list[Span]) -> Iterator[Piece]:
    """Runs of zeros are left out, since a new image starts as zeros."""
    for window in _windows(_gaps(omitted, device.size)):
        fills: dict[int, Extents] = {}
        spans, parts = Extents(), []
        for offset, length in window:
            data = salvage(device, offset, length, lost)
            for start, stop, filler in _runs(data):
                if filler is None:
                    spans.append(offset + start, stop - start)
                    parts.append(data[start:stop])
                elif filler:
                    fills.setdefault(filler, Extents()).append(offset + start, stop - start)
        for filler, filled in fills.items():
            yield {"spans": filled.spans(), "fill": filler}
        if parts:
            packed = zlib.compress(b"".join(parts), _FASTEST)
            text = binascii.b2a_base64(packed, newline=False).decode()
            yield {"spans": spans.spans(), "zlib": text}


def _runs(data: bytes) -> Iterator[tuple[int, int, int | None]]:
    """Start, end and the one byte that fills it, if one does. Long runs are leapt through."""
    start, step = 0, _GRAIN
    while start < len(data):
        stop = min(start + step, len(data))
        is_filled = data.startswith(data[start : start + 1] * (stop - start), start)
        if is_filled or step == _GRAIN:
            yield start, stop, data[start] if is_filled else None
            start = stop
        step = step * 4 if is_filled else _GRAIN


def lay(device: BlockDevice, piece: Piece) -> None:
    """The piece has the right shape; its data is checked here."""
    total = sum(length for _, length in piece["spans"])
    if total > _WINDOW_BYTES:
        raise DamagedError(f"a piece of the manifest's residue is over {_WINDOW_BYTES} bytes")
    data = _inflated(piece["zlib"], total) if "zlib" in piece else bytes([piece["fill"]]) * total
    writes, done = [], 0
    for offset, length in piece["spans"]:
        writes.append((offset, data[done : done + length]))
        done += length
    device.commit(writes)


def _inflated(text: str, length: int) -> bytes:
    inflater = zlib.decompressobj()
    try:
        data = inflater.decompress(binascii.a2b_base64(text), length + 1)
    except (ValueError, zlib.error):
        data = b""
    if len(data) != length or not inflater.eof:
        raise DamagedError("the manifest's residue is corrupt")
    return data
