"""Reads a CP/M disk with RDCPM, which copies files from user 0 of an IBM 3740 disk to 86-DOS."""

import re
from collections.abc import Iterable

from construct import Bytes, Int8ul, Padding, Struct

from retrofs.emulation.machine import NativeFile, NativeListing, NativePath, Progress
from retrofs.emulation.machines.dos.disks import Copy, with_published
from retrofs.emulation.machines.dos.entries import stored_name
from retrofs.emulation.machines.dos.files import Files
from retrofs.emulation.machines.dos.session import last_words
from retrofs.emulation.machines.scp import layouts
from retrofs.emulation.machines.scp.computer import Computer
from retrofs.emulation.machines.scp.systems import RDCPM_SYSTEMS
from retrofs.emulation.machines.tree_walk import BeyondKernelError, walk
from retrofs.errors import EmulationError, UnsupportedError
from retrofs.media.device import BlockDevice

_NEEDED = ("COMMAND.COM", "RDCPM.COM")
_TARGET = "RDCPM.TMP"
_LISTED = re.compile(r" (.{8})  (.{3}) (?::|\n)")
_DONE, _NOT_FOUND, _NO_ROOM = "File transfer complete", "Source file not found", "Insufficient disk"
# What a command line might not pass on unchanged.
_UNTYPABLE = re.compile(r"[^-A-Z0-9!#$%&'()@^_`]")


_EXTENT = Struct(
    "user" / Int8ul,
    "name" / Bytes(11),
    "number" / Int8ul,
    Padding(2),
    "records" / Int8ul,
    "blocks" / Bytes(16),
)
# Two tracks are reserved, and the rest are skewed by six.
_DIRECTORY_SECTORS = [52 + logical * 6 % 26 + logical // 13 for logical in range(16)]
_EXTENT_RECORDS, _BLOCK_RECORDS = 128, 8


def _miscopied(disk: BlockDevice) -> set[str]:
    """The files that RDCPM would copy wrongly and still report success.

    It ends at the first gap, looks for a later extent under the name with its flag bits, and
    always copies at least one record.
    """
    directory = b"".join(disk.read(sector * 128, 128) for sector in _DIRECTORY_SECTORS)
    extents = [extent for extent in _EXTENT[64].parse(directory) if extent.user == 0]
    whole = {(e.name, e.number) for e in extents if e.records == _EXTENT_RECORDS}
    return {
        bytes(byte & 0x7F for byte in extent.name).decode()
        for extent in extents
        if (not extent.records and (not extent.number or any(extent.blocks)))
        or 0 in extent.blocks[: -(-extent.records // _BLOCK_RECORDS)]
        or (
            extent.number
            and not (extent.name.isascii() and (extent.name, extent.number - 1) in whole)
        )
    }


class _Rdcpm:
    def __init__(self, disk: BlockDevice, system: BlockDevice) -> None:
        computer = Computer(Copy(system))
        self._session, self._kernel = computer.session, computer.kernel
        if self._kernel.record_bytes != 1:
            raise UnsupportedError(f"the RDCPM of {self._kernel.name} pads files to whole blocks")
        # RDCPM reads bare sectors, from the first drive that takes a single-density disk.
        like = layouts.LARGE_MSDOS if self._kernel.version >= (1, 20) else layouts.LARGE_32
        self._drive = computer.insert(Copy(disk), like)
        self._files = Files(self._session, self._kernel, "A")
        self._miscopied = _miscopied(disk)
        self._make_room()
        self.names = self._directory()

    def _make_room(self) -> None:
        with self._session.borrowed():
            for entry in list(self._files.search()):
                if entry.name not in _NEEDED:
                    self._files.delete(entry.stored_name)

    def _run(self, arguments: str) -> str:
        said = self._session.type_line(f"RDCPM {arguments}").partition("\n")[2]
        return said.rpartition("\n")[0] + "\n"

    def _directory(self) -> dict[str, str]:
        """Each NAME.EXT, and the eleven characters that it stands for."""
        said = self._run(f"DIR {self._drive}:")
        if _LISTED.sub("", said).strip() not in ("", _NOT_FOUND):
            raise UnsupportedError(
                f"the RDCPM of this {self._kernel.name} says: {last_words(said)}"
            )
        return {
            f"{stem.rstrip()}.{extension.rstrip()}".removesuffix("."): stem + extension
            for stem, extension in _LISTED.findall(said)
        }

    def _pattern(self, name: str) -> str:
        """The name with a wildcard for each character that cannot be typed."""
        stored = self.names[name]
        stem, extension = (_UNTYPABLE.sub("?", part.rstrip()) for part in (stored[:8], stored[8:]))
        matches = re.compile(re.escape(f"{stem:8}{extension:3}").replace(r"\?", ".")).fullmatch
        if not stem or sum(map(bool, map(matches, self.names.values()))) > 1:
            raise BeyondKernelError("RDCPM cannot be given this name")
        return f"{stem}.{extension}"

    def read(self, file: NativeFile, most: int) -> bytes:
        if file.path[0] not in self.names:
            raise BeyondKernelError("RDCPM does not list the file")
        if self.names[file.path[0]] in self._miscopied:
            raise BeyondKernelError("RDCPM miscopies empty and sparse files, and long flagged ones")
        said = self._run(f"{self._drive}:{self._pattern(file.path[0])} A:{_TARGET}")
        if _NO_ROOM in said:
            raise BeyondKernelError("the file is larger than the system disk that must take it")
        if _DONE not in said:
            raise EmulationError(f"RDCPM says: {last_words(said)}")
        with self._session.borrowed():
            return self._files.read(stored_name(_TARGET), most)


def read_cpm(
    disk: BlockDevice,
    names: Iterable[str],
    system: BlockDevice | None = None,
    progress: Progress | None = None,
) -> NativeListing:
    """The files that RDCPM lists, in whole records, then any of `names` that it does not list."""
    if not layouts.fits(disk, layouts.LARGE):
        raise UnsupportedError("RDCPM reads only 8-inch single-density CP/M disks")
    if system is None:
        rdcpm = with_published(RDCPM_SYSTEMS, lambda found: _Rdcpm(disk, found))
    else:
        rdcpm = _Rdcpm(disk, system)
    unlisted = [name for name in names if name not in rdcpm.names]

    def list_root(_: NativePath) -> list[NativeFile]:
        return [NativeFile((name,)) for name in (*rdcpm.names, *unlisted)]

    files = walk(list_root, rdcpm.read, start_key="", disk_bytes=disk.size, progress=progress)
    return NativeListing(files)
