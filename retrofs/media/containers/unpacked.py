"""The plain bytes of a compressed file: in memory when few, else in a sparse temporary file."""

import os
from collections.abc import Iterable, Sequence
from typing import IO, NamedTuple

from retrofs import limits
from retrofs.errors import LimitError
from retrofs.media.containers.base import WAY_TO_WRITE, Container
from retrofs.media.device import BlockDevice, Span, Write

# Decompressors hand over at most this much at a time.
CHUNK_BYTES = 1 << 16
_MEMORY_BYTES = 2 << 20


class ZipMember(NamedTuple):
    parts: tuple[str, ...]
    size: int
    mtime: float
    header_offset: int
    packed_size: int
    method: int
    crc: int
    encrypted: bool


def require_unpacked_size(size: int, name: str) -> None:
    if size > limits.UNPACKED_BYTES:
        raise LimitError(
            f"{name} inflates to more than {limits.UNPACKED_BYTES >> 20} MiB (unpack it first)"
        )


class Unpacked(Container):
    def __init__(
        self,
        file: BlockDevice,
        kind: str,
        name: str,
        chunks: Iterable[bytes],
        owns_file: bool = True,
    ) -> None:
        super().__init__(file, kind)
        self.read_only = f"a {kind} file cannot be written ({WAY_TO_WRITE})"
        self.name = name
        self._owns_file = owns_file
        self._size = 0
        self._memory = bytearray()
        self._spill: IO[bytes] | None = None
        try:
            self._fill(chunks)
        except BaseException:
            self.discard()
            raise

    def _fill(self, chunks: Iterable[bytes]) -> None:
        zeros = bytes(CHUNK_BYTES)
        for chunk in chunks:
            require_unpacked_size(self._size + len(chunk), self.name)
            if self._spill is None and self._size + len(chunk) > _MEMORY_BYTES:
                import tempfile

                self._spill = tempfile.TemporaryFile(prefix="retrofs-")  # noqa: SIM115
                self._spill.write(self._memory)
                self._memory = bytearray()
            if self._spill is None:
                self._memory += chunk
            elif not zeros.startswith(chunk):
                self._spill.seek(self._size)
                self._spill.write(chunk)
            self._size += len(chunk)
        if self._spill is not None:
            self._spill.flush()

    @property
    def size(self) -> int:
        return self._size

    def read(self, offset: int, length: int) -> bytes:
        if self._spill is None or offset >= self._size:
            present = bytes(self._memory[offset : offset + length])
        else:
            present = os.pread(self._spill.fileno(), length, offset)
        return present.ljust(length, b"\0")

    def commit(self, writes: Sequence[Write], size: int | None = None) -> None:
        self.require_writable()

    def sync(self) -> None:
        """Nothing was written."""

    def discard(self) -> None:
        """Release the plain bytes and leave the compressed file open."""
        self._memory = bytearray()
        if self._spill is not None:
            self._spill.close()

    def close(self) -> None:
        self.discard()
        if self._owns_file:
            super().close()


def stored_chunks(file: BlockDevice, span: Span) -> Iterable[bytes]:
    start, length = span
    for offset in range(start, start + length, CHUNK_BYTES):
        yield file.read(offset, min(CHUNK_BYTES, start + length - offset))
