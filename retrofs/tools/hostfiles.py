"""Names that any host can hold, and files that appear whole or not at all."""

import contextlib
import itertools
import os
import re
import stat
import sys
import unicodedata
import zlib
from collections.abc import Iterable, Iterator

from retrofs.errors import NotDirectoryError
from retrofs.volume.files import CHUNK_BYTES
from retrofs.volume.names import DUPLICATE_MARK

# No file of a disk is ever given one of these names.
MANIFEST = "retrofs-manifest.json"
KEPT = "retrofs-kept"
DRAFT = ".retrofs-draft"

_NAME_BYTES = 255
_LONGEST_EXTENSION = 8
_LETTER = re.compile(r"%[0-9A-Fa-f]{2}|([A-Za-z])")


def folded(name: str) -> str:
    """Equal for names that some host takes for the same."""
    return name.lower() if name.isascii() else unicodedata.normalize("NFD", name).casefold()


def is_ours(name: str) -> bool:
    return folded(name) in (MANIFEST, KEPT) or folded(name).startswith(DRAFT)


def _escaped(text: str) -> str:
    return "".join(f"%{byte:02X}" for byte in text.encode("utf-8", "surrogatepass"))


def _harmless(name: str) -> str:
    if name in ("", ".", ".."):
        return _escaped(name or " ")
    name = re.sub("[/\0\ud800-\udfff]", lambda found: _escaped(found[0]), name)
    if name.isascii():
        return name
    # The locale may lack some letters.
    encoding = sys.getfilesystemencoding()
    return "".join(each if each.encode(encoding, "ignore") else _escaped(each) for each in name)


def _fitted(name: str, room: int) -> str:
    spelled = name.encode()
    if len(spelled) <= room:
        return name
    extension = os.path.splitext(name)[1]
    end = f"~{zlib.crc32(spelled):08x}{extension * (len(extension) <= _LONGEST_EXTENSION)}"
    return spelled[: room - len(end.encode())].decode(errors="ignore") + end


def _variants(name: str) -> Iterator[str]:
    """Letters are escaped first, since a volume reads those back as the same name."""
    yield name
    variant = name
    while letter := next((found for found in _LETTER.finditer(variant) if found[1]), None):
        variant = variant[: letter.start()] + _escaped(letter[1]) + variant[letter.end() :]
        yield variant
    for number in itertools.count(2):
        yield f"{name}{DUPLICATE_MARK}{number}"


def spellings(name: str, spare: int = 0) -> Iterator[str]:
    """Host names for a file, the best first and without end. Each leaves `spare` bytes."""
    for variant in _variants(_harmless(name)):
        if not is_ours(variant):
            yield _fitted(variant, _NAME_BYTES - spare)


def status_of(path: str) -> os.stat_result | None:
    try:
        return os.lstat(path)
    except (FileNotFoundError, NotADirectoryError):
        return None


def require_folder(path: str) -> None:
    """The user has named it, so it may be a link, or be yet to make."""
    if os.path.lexists(path) and not os.path.isdir(path):
        raise NotDirectoryError(f"{path}: not a directory: name a folder for the files")


def make_folder(path: str) -> None:
    """A symbolic link will not do, since it may lead anywhere."""
    try:
        os.mkdir(path)
    except FileExistsError:
        if not stat.S_ISDIR(os.lstat(path).st_mode):
            raise NotDirectoryError(f"{path}: a file or a link is in a folder's place") from None


def read_chunks(path: str, start: int = 0, length: int | None = None) -> Iterator[bytes]:
    with open(path, "rb") as file:
        left = os.fstat(file.fileno()).st_size - start if length is None else length
        file.seek(start)
        while left > 0 and (chunk := file.read(min(left, CHUNK_BYTES))):
            left -= len(chunk)
            yield chunk


def write_file(
    path: str,
    chunks: Iterable[bytes],
    draft: str,
    mtime: float | None = None,
    mode: int | None = None,
    xattrs: dict[str, bytes] | None = None,
) -> None:
    """Fill `draft` and rename it, which replaces a link at `path` and never follows it."""
    try:
        descriptor = os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o666)
        try:
            for chunk in chunks:
                done = os.write(descriptor, chunk)
                while done < len(chunk):
                    done += os.write(descriptor, chunk[done:])
        finally:
            os.close(descriptor)
        for name, value in (xattrs or {}).items():
            os.setxattr(draft, name, value)
        if mode is not None:
            # The umask has shaped the new file; whoever may read it may also run it.
            allowed = os.stat(draft).st_mode & 0o666
            os.chmod(draft, mode & (allowed | (allowed & 0o444) >> 2))
        if mtime is not None:
            os.utime(draft, (mtime, mtime))
        os.replace(draft, path)
    except BaseException as error:
        with contextlib.suppress(OSError):
            os.unlink(draft)
        if isinstance(error, OSError) and error.filename in (None, draft):
            error.filename = path
        raise
