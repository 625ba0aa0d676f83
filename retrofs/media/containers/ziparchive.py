"""Zip archives. `zipfile` reads only the directory, since it does not bound inflation."""

import io
import re
import stat
import struct
import time
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator

from construct import Bytes, Int16ul, Padding, Struct

from retrofs import limits
from retrofs.errors import (
    DamagedError,
    IsDirectoryError,
    LimitError,
    UnknownFormatError,
    UnsupportedError,
)
from retrofs.media.containers.unpacked import (
    CHUNK_BYTES,
    Unpacked,
    ZipMember,
    require_unpacked_size,
    stored_chunks,
)
from retrofs.media.device import BlockDevice

LOCAL_HEADER = Struct(
    "magic" / Bytes(4), Padding(22), "name_bytes" / Int16ul, "extra_bytes" / Int16ul
)

_DIRECTORY_BYTES = 8 << 20
# Leaves room within the host's 255 for what makes a name distinct.
_NAME_BYTES = 240
_FINDER_FILE = re.compile(r"(^|/)(__MACOSX/|\._[^/]*$|\.DS_Store$)")
# What comes with an image and is not one.
_COMPANION = re.compile(
    r"(read.?me|licen[cs]e|copying|thumbs\.db|desktop\.ini)(\.(1st|me|now))?"
    r"|.*\.(txt|md|rst|nfo|diz|doc|rtf|pdf|html?|url|log|lst|dir|json|xml|cfg|dsc|inf"
    r"|jpe?g|png|gif|bmp|tiff?|sfv|md5|sha1|sha256)",
    re.IGNORECASE,
)


class _DirectoryReader(io.RawIOBase):
    def __init__(self, file: BlockDevice) -> None:
        self._file = file
        self._position = 0

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        position = offset + (0, self._position, self._file.size)[whence]
        if position < 0:
            raise OSError("seek before the start of the archive")
        self._position = position
        return position

    def read(self, size: int = -1) -> bytes:
        left = max(0, self._file.size - self._position)
        size = left if size < 0 else min(size, left)
        if size > _DIRECTORY_BYTES:
            raise LimitError(f"zip directory is larger than {_DIRECTORY_BYTES >> 20} MiB")
        self._position += size
        return self._file.read(self._position - size, size) if size else b""


def members(file: BlockDevice) -> list[ZipMember]:
    try:
        with zipfile.ZipFile(_DirectoryReader(file)) as archive:
            entries = archive.infolist()
    except (zipfile.BadZipFile, NotImplementedError, ValueError, struct.error):
        raise DamagedError("zip archive is cut short or its directory is corrupt") from None
    if len(entries) > limits.DIRECTORY_ENTRIES:
        raise LimitError(f"zip archive has more than {limits.DIRECTORY_ENTRIES} members")
    files = [entry for entry in entries if _is_plain_file(entry)]
    paths = _distinct([_safe_parts(entry.filename) for entry in files])
    return [
        ZipMember(
            parts,
            entry.file_size,
            time.mktime((*entry.date_time, 0, 0, -1)),
            entry.header_offset,
            entry.compress_size,
            entry.compress_type,
            entry.CRC,
            encrypted=bool(entry.flag_bits & 1),
        )
        for entry, parts in zip(files, paths, strict=True)
    ]


def _is_plain_file(entry: zipfile.ZipInfo) -> bool:
    path = entry.filename.replace("\\", "/")
    return not (
        path.endswith("/") or stat.S_ISLNK(entry.external_attr >> 16) or _FINDER_FILE.search(path)
    )


def _safe_parts(path: str) -> tuple[str, ...]:
    printable = re.sub(r"[\x00-\x1f\x7f]", lambda match: f"%{ord(match[0]):02X}", path)
    parts = [part for part in re.split(r"[/\\]", printable) if part not in ("", ".", "..")]
    if len(parts) > limits.DIRECTORY_DEPTH:
        raise LimitError(f"zip archive has folders more than {limits.DIRECTORY_DEPTH} deep")
    fitting = (part.encode()[-_NAME_BYTES:].decode(errors="ignore") for part in parts)
    return tuple(fitting) or ("unnamed",)


def _distinct(paths: list[tuple[str, ...]]) -> Iterator[tuple[str, ...]]:
    """A file whose path a file or a folder has taken gets ~2, ~3... before its extension."""
    taken: set[tuple[str, ...]] = set()
    for path in paths:
        taken.update(path[:depth] for depth in range(1, len(path)))
        if len(taken) > limits.DIRECTORY_ENTRIES:
            raise LimitError(f"zip archive has more than {limits.DIRECTORY_ENTRIES} folders")
    copies: dict[tuple[str, ...], int] = {}
    for path in paths:
        stem, dot, extension = path[-1].partition(".")
        free = path
        while free in taken:
            copies[path] = copies.get(path, 1) + 1
            free = (*path[:-1], f"{stem}~{copies[path]}{dot}{extension}")
        taken.add(free)
        yield free


def open_image(file: BlockDevice, name: str) -> BlockDevice:
    files = members(file)
    images = [member for member in files if not _COMPANION.fullmatch(member.parts[-1])]
    if len(images) > 1:
        raise IsDirectoryError(
            f"zip archive holds {len(images)} images (mount it to see them as a collection)"
        )
    if not images and len(files) != 1:
        raise UnknownFormatError("zip archive holds no disk image")
    return unpack(file, (images or files)[0], owns_file=True)


def _inflate(packed: Iterable[bytes]) -> Iterator[bytes]:
    inflater = zlib.decompressobj(-zlib.MAX_WBITS)
    for piece in packed:
        while not inflater.eof and (chunk := inflater.decompress(piece, CHUNK_BYTES)):
            yield chunk
            piece = inflater.unconsumed_tail


def _bunzip(packed: Iterable[bytes]) -> Iterator[bytes]:
    import bz2

    expander = bz2.BZ2Decompressor()
    for piece in packed:
        while not expander.eof and (piece or not expander.needs_input):
            try:
                yield expander.decompress(piece, CHUNK_BYTES)
            except OSError as error:
                raise zlib.error(str(error)) from None
            piece = b""


_METHODS: dict[int, Callable[[Iterable[bytes]], Iterator[bytes]]] = {
    zipfile.ZIP_STORED: iter,
    zipfile.ZIP_DEFLATED: _inflate,
    zipfile.ZIP_BZIP2: _bunzip,
}


def unpack(file: BlockDevice, member: ZipMember, owns_file: bool) -> Unpacked:
    name = member.parts[-1]
    if member.encrypted:
        raise UnsupportedError(f"zip member {name} is encrypted (unzip it first)")
    if member.method not in _METHODS:
        method = zipfile.compressor_names.get(member.method, member.method)  # type: ignore[attr-defined]
        raise UnsupportedError(f"zip member {name} uses method {method} (unzip it first)")
    require_unpacked_size(member.size, name)
    return Unpacked(file, "zip", name, _checked_chunks(file, member), owns_file)


def _checked_chunks(file: BlockDevice, member: ZipMember) -> Iterator[bytes]:
    corrupt = DamagedError(f"zip member {member.parts[-1]} is corrupt")
    if not 0 <= member.header_offset < file.size:
        raise corrupt
    header = LOCAL_HEADER.parse(file.read(member.header_offset, LOCAL_HEADER.sizeof()))
    start = member.header_offset + LOCAL_HEADER.sizeof() + header.name_bytes + header.extra_bytes
    if header.magic != b"PK\3\4" or start + member.packed_size > file.size:
        raise corrupt
    size = crc = 0
    try:
        for chunk in _METHODS[member.method](stored_chunks(file, (start, member.packed_size))):
            size += len(chunk)
            if size > member.size:
                raise corrupt
            crc = zlib.crc32(chunk, crc)
            yield chunk
    except zlib.error:
        raise corrupt from None
    if (size, crc) != (member.size, member.crc):
        raise corrupt
