"""The journal file's layout."""

import functools
import struct
import sys
import zlib
from collections.abc import Iterator
from typing import NamedTuple

from retrofs.errors import DamagedError
from retrofs.media.device import Write
from retrofs.media.hostfile import HostFile

MAGIC = b"retrofs journal\n"
VERSION = 1
PAGE = 64 << 10
ZERO_PAGE = bytes(PAGE)
SAMPLES = 32
_ZERO_CHECK = zlib.crc32(ZERO_PAGE)

# Plain struct, since a record is built on every close of a file.
_HEADER = struct.Struct(f"<16sII16sQqq{SAMPLES}I")
_CHECK = struct.Struct("<I")
_FRAME = struct.Struct("<cII")  # kind, payload length, CRC-32 of the payload seeded with the salt
_NUMBER = struct.Struct("<Q")
_PIECE = struct.Struct("<QII")  # offset, length, CRC-32 for a whole page that is not logged
_SAVE, _BATCH = b"S", b"B"


class Header(NamedTuple):
    salt: int
    boot: bytes
    size: int
    mtime_ns: int
    started_ns: int
    samples: tuple[int, ...]

    def encode(self) -> bytes:
        body = _HEADER.pack(MAGIC, VERSION, *self[:-1], *self.samples)
        return body + _CHECK.pack(zlib.crc32(body))


class Save(NamedTuple):
    """What a page held before it was written."""

    page: int
    data: bytes

    def encode(self, salt: int) -> bytes:
        data = b"" if self.data == ZERO_PAGE else self.data
        return _frame(_SAVE, _NUMBER.pack(self.page) + data, salt)


class Batch(NamedTuple):
    """One commit. Whole pages are logged by checksum alone, so bulk data is written once."""

    size: int
    pieces: list[Write]
    whole_pages: dict[int, int]

    def encode(self, salt: int) -> bytes:
        parts = [_NUMBER.pack(self.size)]
        for offset, data in self.pieces:
            parts += _PIECE.pack(offset, len(data), 0), data
        parts += (_PIECE.pack(page * PAGE, 0, check) for page, check in self.whole_pages.items())
        return _frame(_BATCH, b"".join(parts), salt)


def _frame(kind: bytes, payload: bytes, salt: int) -> bytes:
    return _FRAME.pack(kind, len(payload), zlib.crc32(payload, salt)) + payload


def decode(journal: bytes) -> tuple[Header, list[Save | Batch]] | None:
    """The header and every whole record; None for a journal cut before it took effect."""
    if not MAGIC.startswith(journal[: len(MAGIC)].rstrip(b"\0")):
        raise DamagedError("is not a retrofs journal")
    end = _HEADER.size + _CHECK.size
    if len(journal) < end or not any(journal[:end]):
        return None
    _, version, salt, boot, size, mtime_ns, started_ns, *samples = _HEADER.unpack_from(journal)
    if version != VERSION:
        raise DamagedError(f"has version {version}, which needs a later retrofs")
    if _CHECK.unpack_from(journal, _HEADER.size)[0] != zlib.crc32(journal[: _HEADER.size]):
        raise DamagedError("has a damaged header")
    header = Header(salt, boot, size, mtime_ns, started_ns, tuple(samples))
    try:
        return header, list(_records(journal, end, salt))
    except struct.error:
        raise DamagedError("has a damaged record") from None


def _records(journal: bytes, position: int, salt: int) -> Iterator[Save | Batch]:
    while position + _FRAME.size <= len(journal):
        kind, length, check = _FRAME.unpack_from(journal, position)
        position += _FRAME.size + length
        payload = journal[position - length : position]
        if kind not in (_SAVE, _BATCH) or zlib.crc32(payload, salt) != check:
            return
        (number,) = _NUMBER.unpack_from(payload)
        if kind == _SAVE:
            yield Save(number, payload[_NUMBER.size :] or ZERO_PAGE)
        else:
            yield _batch(number, payload)


def _batch(size: int, payload: bytes) -> Batch:
    batch = Batch(size, [], {})
    position = _NUMBER.size
    while position < len(payload):
        offset, length, check = _PIECE.unpack_from(payload, position)
        position += _PIECE.size + length
        if length:
            batch.pieces.append((offset, payload[position - length : position]))
        else:
            batch.whole_pages[offset // PAGE] = check
    return batch


def sampled_pages(size: int) -> list[int]:
    """The pages that identify an image: all of a floppy, a spread of anything larger."""
    pages = -(-size // PAGE)
    if pages <= SAMPLES:
        return list(range(pages))
    leading = SAMPLES // 4
    step = (pages - leading) // (SAMPLES - leading)
    return [*range(leading), *range(leading, pages, step)][:SAMPLES]


def read_page(file: HostFile, page: int) -> bytes:
    """A blank page is ZERO_PAGE itself."""
    data = ZERO_PAGE if file.is_hole(page * PAGE, PAGE) else file.read(page * PAGE, PAGE)
    return ZERO_PAGE if data == ZERO_PAGE else data


def fingerprint(file: HostFile) -> tuple[int, ...]:
    pages = (read_page(file, page) for page in sampled_pages(file.size))
    checks = [_ZERO_CHECK if data is ZERO_PAGE else zlib.crc32(data) for data in pages]
    return (*checks, *[0] * (SAMPLES - len(checks)))


@functools.cache
def boot_id() -> bytes:
    """Differs after every restart of the host, so it tells a power cut from a killed process."""
    try:
        if sys.platform == "darwin":
            import subprocess

            command = ["/usr/sbin/sysctl", "-n", "kern.bootsessionuuid"]
            text = subprocess.run(command, capture_output=True, text=True, check=False).stdout
        else:
            with open("/proc/sys/kernel/random/boot_id") as source:
                text = source.read()
        return bytes.fromhex(text.strip().replace("-", "")).ljust(16, b"\0")
    except (OSError, ValueError):
        return bytes(16)
