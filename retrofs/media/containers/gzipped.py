"""gzip files, of one member or several."""

import os
import zlib
from collections.abc import Iterator

from retrofs import limits
from retrofs.errors import DamagedError, LimitError
from retrofs.media.containers.unpacked import CHUNK_BYTES, Unpacked
from retrofs.media.device import BlockDevice

_MAGIC = b"\x1f\x8b"
_GZIP_FRAMING = 16 + zlib.MAX_WBITS
# Bytes that transfer programs append to fill a block.
_PADDING = b"\0\x1a"


def open_image(file: BlockDevice, name: str) -> BlockDevice:
    base = os.path.basename(name)
    inner = base[:-3] if base.lower().endswith(".gz") else base
    return Unpacked(file, "gzip", inner or "the image", _inflate(file))


def _inflate(file: BlockDevice) -> Iterator[bytes]:
    offset, size = 0, file.size
    for _ in range(limits.DIRECTORY_ENTRIES):
        inflater = zlib.decompressobj(_GZIP_FRAMING)
        while not inflater.eof:
            packed = inflater.unconsumed_tail
            if not packed:
                packed = file.read(offset, min(CHUNK_BYTES // 4, size - offset))
                offset += len(packed)
            try:
                chunk = inflater.decompress(packed, CHUNK_BYTES)
            except zlib.error as error:
                reason = str(error).rpartition(": ")[2]
                raise DamagedError(f"gzip data is corrupt: {reason}") from None
            if not (packed or chunk or inflater.eof):
                raise DamagedError("gzip file is cut short")
            yield chunk
        offset -= len(inflater.unused_data)
        if file.read(offset, len(_MAGIC)) != _MAGIC:
            # Anything else may be a member whose header was damaged.
            if file.read(offset, 512).strip(_PADDING):
                raise DamagedError(f"gzip file has stray data from byte {offset} on")
            return
    raise LimitError(f"gzip file has more than {limits.DIRECTORY_ENTRIES} members")
