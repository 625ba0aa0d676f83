"""The temporary names of host tools, and the host files that hold what is written under them."""

import contextlib
import os
import re
from collections.abc import Callable, Iterable, Iterator

from retrofs.media.hostfile import state_folder, sync_descriptor, write_all
from retrofs.volume.files import CHUNK_BYTES

HIDDEN_PREFIX = ".fuse_hidden"
# vim makes an empty file of this name to see whether it may write in a directory.
VIM_PROBE = "4913"

_FINDER = re.compile(r"\._.*|\.DS_Store", re.DOTALL)
_ALWAYS = re.compile(
    r"""\..+\.sw[a-px]          # vim, nano
      | \.\#.+ | \#.+\#         # emacs
      | \.~lock\..+\#           # LibreOffice
      | \.goutputstream-\w{6}   # GNOME
      | \..+\.kate-swp
      | tmp_(?:obj|pack|idx|rev)_\w{6}  # git
      | .+___jb_(?:tmp|old)___  # JetBrains
      | .+\.sb-\w{8}-\w{6}      # macOS
    """,
    re.VERBOSE | re.DOTALL,
)
# sed, rsync, and Python's tempfile.
_RANDOM = re.compile(r"(?:sed|\..+\.)([A-Za-z0-9]{6})|tmp([a-z0-9_]{8})", re.DOTALL)
_PATCH = re.compile(r"(.+)\.[oirp]([A-Za-z0-9]{6})", re.DOTALL)
_BACKUP = re.compile(r"(.+?)(?:~|\.~[0-9]+~)", re.DOTALL)
_BACKUP_ENDING = re.compile(r"(?:[^a-z]|ba?c?k|old|orig|sav|prev|te?mp).*", re.DOTALL)


def is_finder_litter(name: str) -> bool:
    return _FINDER.fullmatch(name) is not None


def is_backup_name(name: str, original: str) -> bool:
    """NOTE.BAK and NOTE2 may be backups of NOTE.TXT; NOTES is another name."""
    name, original = name.lower(), original.lower()
    stem = os.path.splitext(original)[0]
    return name.startswith(stem) and _BACKUP_ENDING.fullmatch(name, len(stem)) is not None


def _is_word(tail: str) -> bool:
    return (tail.isalpha() and (tail.islower() or tail.isupper())) or tail.isdigit()


def is_scratch(
    name: str,
    storable: Callable[[str], bool],
    exists: Callable[[str], bool],
    by_mkstemp: bool = False,
) -> bool:
    """A name that could be a real file's is scratch only with further evidence."""
    if is_finder_litter(name) or _ALWAYS.fullmatch(name):
        return True
    if found := _RANDOM.fullmatch(name):
        tail = found[1] or found[2]
        mixed = not (tail.islower() or tail.isupper() or tail.istitle() or tail.isdigit())
        return by_mkstemp or mixed or not (_is_word(tail) or storable(name))
    if found := _PATCH.fullmatch(name):
        return not storable(name) and (exists(found[1]) or not _is_word(found[2]))
    found = _BACKUP.fullmatch(name)
    return found is not None and not storable(name) and storable(found[1])


class Spool:
    """A file's contents on the host. A named one outlives a crash or an unmount."""

    def __init__(self, descriptor: int, path: str | None) -> None:
        self._descriptor = descriptor
        self.path = path
        self.size = 0

    def read(self, position: int, length: int) -> bytes:
        return os.pread(self._descriptor, length, position)

    def chunks(self) -> Iterator[bytes]:
        return (self.read(at, CHUNK_BYTES) for at in range(0, self.size, CHUNK_BYTES))

    def write(self, position: int, data: bytes) -> None:
        write_all(self._descriptor, position, data)
        self.size = max(self.size, position + len(data))

    def truncate(self, size: int) -> None:
        os.ftruncate(self._descriptor, size)
        self.size = size

    def sync(self) -> None:
        if self.path:
            sync_descriptor(self._descriptor)

    def keep(self) -> None:
        os.close(self._descriptor)

    def discard(self) -> None:
        os.close(self._descriptor)
        if self.path:
            with contextlib.suppress(FileNotFoundError):
                os.unlink(self.path)


class Spools:
    """Makes the spools of one mounted volume, the named ones in a folder of its own."""

    def __init__(self, title: str) -> None:
        self._title = title
        self.folder: str | None = None

    def _named(self, name: str) -> tuple[int, str]:
        import tempfile

        if self.folder is None:
            parent = os.path.join(state_folder(), "scratch")
            os.makedirs(parent, mode=0o700, exist_ok=True)
            self.folder = tempfile.mkdtemp(prefix=f"{self._title[:50]}.", dir=parent)
        return tempfile.mkstemp(prefix=f"{name.lstrip('.')[:50]}.", dir=self.folder)

    def new(self, name: str | None, chunks: Iterable[bytes] = ()) -> Spool:
        import tempfile

        spool = None
        if name is not None:
            with contextlib.suppress(OSError):
                spool = Spool(*self._named(name))
        if spool is None:
            descriptor, path = tempfile.mkstemp(prefix="retrofs-")
            os.unlink(path)
            spool = Spool(descriptor, None)
        try:
            for chunk in chunks:
                spool.write(spool.size, chunk)
        except BaseException:
            spool.discard()
            raise
        return spool

    def close(self) -> None:
        if self.folder is not None:
            with contextlib.suppress(OSError):
                os.rmdir(self.folder)
