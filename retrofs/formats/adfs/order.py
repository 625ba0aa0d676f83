"""Tells a 640K image stored side by side from one stored cylinder by cylinder."""

import zlib
from collections.abc import Callable
from contextlib import suppress

from retrofs.errors import DamagedError
from retrofs.formats.adfs import layout
from retrofs.formats.adfs.layout import CYLINDERS, ENTRY, HEAD, HUGO, OLD_UNIT, TRACK_BYTES
from retrofs.formats.records import Fields
from retrofs.media.device import BlockDevice, Span

_DIRECTORY_BYTES = layout.DIRECTORY_BYTES["old"]
_ROWS = range(HEAD.size, _DIRECTORY_BYTES - layout.OLD_TAIL.size, ENTRY.size)
_MOST_DIRECTORIES = 64


def free_extents(fields: Fields) -> list[Span]:
    """The list of an old map as it is stored, in bytes."""
    starts, lengths = (
        [
            int.from_bytes(column[at : at + 3], "little") * OLD_UNIT
            for at in range(0, min(fields["end"], len(column)) - 2, 3)
        ]
        for column in (fields["starts"], fields["lengths"])
    )
    return list(zip(starts, lengths, strict=True))


def linear_mark(read: Callable[[int, int], bytes]) -> tuple[bytes, bytes]:
    """What we keep in the last slot of a linear image's map.

    It depends on a sector that the two orders store apart, so it lapses if the image is reordered.
    """
    digest = zlib.crc32(b"linear" + read(TRACK_BYTES, OLD_UNIT))
    mark = b"LN" + digest.to_bytes(4, "little")
    return mark[:3], mark[3:]


def is_linear(linear: BlockDevice, interleaved: BlockDevice, fields: Fields) -> bool:
    if lead := _sound_directories(linear) - _sound_directories(interleaved):
        return lead > 0
    with suppress(DamagedError):
        if (fields["starts"][-3:], fields["lengths"][-3:]) == linear_mark(linear.read):
            return True
        return _blank_where_free(linear, fields) and not _blank_where_free(interleaved, fields)
    return False


def _sound_directories(view: BlockDevice) -> int:
    addresses = [layout.OLD_MAP_ROOTS["old"]]
    sound = 0
    for address in addresses:
        try:
            data = view.read(address, _DIRECTORY_BYTES)
        except DamagedError:
            continue
        if data[1:5] != HUGO or data[-5:-1] != HUGO:
            continue
        sound += 1
        for at in _ROWS:
            if not data[at] or len(addresses) > _MOST_DIRECTORIES:
                break
            if data[at + 3] & 0x80:
                addresses.append(int.from_bytes(ENTRY.parse(data, at)["address"], "little") << 8)
    return sound


def _blank_where_free(view: BlockDevice, fields: Fields) -> bool:
    """Whether exactly those tracks start with a blank sector that the map has start free."""
    free = free_extents(fields)
    end = min(fields["size"] * OLD_UNIT, 2 * CYLINDERS * TRACK_BYTES)
    return all(
        (len(set(view.read(at, OLD_UNIT))) == 1)
        == any(start <= at < start + length for start, length in free)
        for at in range(TRACK_BYTES, end, TRACK_BYTES)
    )
