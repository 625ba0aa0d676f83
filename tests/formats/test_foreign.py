"""Disks of other systems are refused, and named."""

import pytest

from retrofs.errors import UnknownFormatError
from tests.support import volumes

DFS = {0: b"GAMES\0\0\0ELITE  $", 0x100: b"\0\0\0\0\x01\x08\x33\x20", 0x200: b"data"}
DISKCOPY = b"\4Disk".ljust(64, b"\0") + b"\0\x0c\x80\0".ljust(16, b"\0") + b"\1\x22\1\0"


@pytest.mark.parametrize(
    ("size", "pieces", "name"),
    [
        # Formatted with E5 and of a Kaypro disk's size, these pass for empty CP/M disks.
        (204800, DFS, "Acorn DFS"),
        (204800, {0: bytes(0x106) + b"\1\x90"}, "Acorn DFS"),
        (819284, {0: DISKCOPY}, "DiskCopy"),
        (337568, {0: (b"\x80" + bytes(130) + b"\xff" + bytes(5)) * 32}, "Altair"),
        (76800, {0: b"\x80\0\2"}, "Altair"),
        (143360, {0: b"\1\xa5\x27\xc9\x09"}, "no DOS catalog"),
        (143360, {0x1000: bytes(code | 0x80 for code in b"RDOS 2.1")}, "RDOS"),
        (1 << 20, {0: b"ER", 0x200: b"PM\0\0"}, "Apple partition map"),
        (625920, {0x2000: b"\0PIP     COM\0\0\0\x08\2"}, "CP/M disk of unknown layout"),
        (409728, {409600: b"notes of an imaging tool"}, "blank"),
    ],
)
def test_the_message_says_what_it_looks_like(size, pieces, name):
    image = bytearray(b"\xe5" * size)
    for offset, data in pieces.items():
        image[offset : offset + len(data)] = data
    with pytest.raises(UnknownFormatError, match=name):
        volumes.mount(image)
