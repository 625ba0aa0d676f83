"""Files that version 1 wrote. Later releases must read these very bytes: never regenerate them."""

import base64
import zlib

from retrofs.media.device import MemoryDevice
from retrofs.media.hostfile import HostFile
from retrofs.media.journal import Journalled
from retrofs.media.overlay import Overlay

JOURNAL = """
eNrt0ttrj3EcwPHn57fZHH6b48xpRg65cnaxkrUaJkotanGBzCJMP5PjxcrF/JTfxTTSFjlcaIxWYkqWyeFSKW6QwwVaKa24
UWzZ8nz/ATder3oOvZ96vt+nz5OubUjX7zxQurv+YHrftj0jE1EUfem9+av444VH995XHTt3+m5R4awNL8pTyWjA0bKvVZcX
9RU/Xrxs7cA1d0lfsjd77tXQEf1jKzaVzq3OjxLR0qZM5VDcvu1AbQQAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA
AAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAMB/rzq//1RxtedNIh4uXVlfPSweVl75dDEZD3PbZ7XkxENX+8ma3HjY
3JH3ang8PO7omJoXD7u6T/fkx8OP7nkFI+JhQte1xpHxcKpr2LpR8XCm8+mq0fGQ6tx7KhUPX+98yCmIh/131jwrDJZtebF3
TLCxliOXxgbLNn9fMC7YWPOWj+ODZVvPf5kQbKx1yZyJwbJt968XBRtrK6qbFIwhu/xBcTy8zralJwdjyIz/OSUYVObewqnB
GBqPl00LBtX48vv0YAxNNYdLgkE19d2eEXztk5LPpcHXPrk9e+ZgqJjff9q6OvuwPJUM/qShH6ji720UnXx74nn/KxLR6x+3
MkN5IwAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAPSrWBRF
0dkb395VppLRgJwoMXj9o3bHrobywWe5g60uXX9o32/5pJEt
"""
OVERLAY = """
eNorSi0pyk8rVsgvSy3KSazkYmRgYDBUvFNayvTx/SKTFyeXqsyctsq6Qm2S+8ZrK4L/31M7sa2FhQECQHTivy0HUlM8Qzig
YkxAvPC98QNXFz6oCCOUVgQAJwgfNg==
"""


def unpacked(text):
    return zlib.decompress(base64.b64decode(text))


def test_a_version_1_journal_finishes_its_two_batches(tmp_path):
    half_applied = (b"base".ljust(65536, b"\0") + b"U" * 65536).ljust(200_000, b"\0")
    (tmp_path / "image").write_bytes(half_applied)
    (tmp_path / "image.retrofs-journal").write_bytes(unpacked(JOURNAL))
    Journalled(HostFile(tmp_path / "image", writable=True)).close()
    page = b"UUUUedit".ljust(65536, b"U")
    expected = (b"Base".ljust(65536, b"\0") + page).ljust(200_000, b"\0") + b"grown"
    assert (tmp_path / "image").read_bytes() == expected
    assert not (tmp_path / "image.retrofs-journal").exists()


def test_a_version_1_overlay_shows_its_edits():
    overlay = Overlay(MemoryDevice(b"the base image"), MemoryDevice(unpacked(OVERLAY)))
    assert overlay.read(0, overlay.size) == b"the edITEDmage!"
