"""Where the modules of each RISC OS release are published, and where they sit in memory."""

import re
from typing import NamedTuple

from retrofs.emulation.outside import Published
from retrofs.errors import InvalidError, NotFoundError
from retrofs.media.device import BlockDevice

_ROM_BASE = 0x3800000
_ROM_BYTES = 2 << 20
_ROM_310 = Published("MiSTer-devel/Archie_MiSTer", "releases/riscos.rom")
_SOURCES_371 = "barryc-ro/RiscOS_371"


class _Part(NamedTuple):
    title: str
    address_310: int
    # The two modules in C were linked for their places in the ROM.
    address_371: int
    path_371: str
    only_for_fat: bool = False

    @property
    def file_371(self) -> Published:
        return Published(_SOURCES_371, f"Install/ROM/{self.path_371}")


_PARTS = (
    _Part("FileSwitch", 0x3827298, 0x3840000, "OS_Core/FileSwitch,ffa"),
    _Part("FileCore", 0x38D026C, 0x3860000, "OS_Core/FileCore,ffa"),
    _Part("SharedCLibrary", 0x3978718, 0x39F1104, "Lib/linked/RISC_OSLib,ffd", only_for_fat=True),
    _Part("DOSFS", 0x39F3B04, 0x3A238FC, "Lib/linked/DOSFS,ffd", only_for_fat=True),
)
_MESSAGES_371 = {
    name: Published(_SOURCES_371, f"Sources/OS_Core/Internat/Messages/UK/Resources/{name}/Messages")
    for name in ("Global", "FileSwitch", "FileCore", "DOSFS")
}
PUBLISHED = (*(part.file_371 for part in _PARTS), *_MESSAGES_371.values(), _ROM_310)


class Release(NamedTuple):
    version: str
    module_area: int
    # What to load at each address.
    images: dict[int, bytes]
    # The address of each module by its title, in the order in which they start.
    modules: dict[str, int]
    # Each message file by the name of its folder.
    messages: dict[str, bytes]


def find_release(rom: BlockDevice | None, for_fat: bool) -> Release:
    parts = [part for part in _PARTS if for_fat or not part.only_for_fat]
    if rom is not None:
        return _release_310(rom.read(0, _ROM_BYTES), parts)
    messages = {name: file for name, file in _MESSAGES_371.items() if for_fat or name != "DOSFS"}
    # Message files all have one name, so a loose one cannot stand for them.
    places = {file.find() for file in [*(part.file_371 for part in parts), *messages.values()]}
    if None not in places and len(places) == len(parts) + len(messages):
        return _release_371(parts, messages)
    if _ROM_310.find():
        return _release_310(_ROM_310.read()[:_ROM_BYTES], parts)
    raise NotFoundError(
        f"needs the RISC OS 3.10 ROM ({_ROM_310}) or a checkout of github.com/{_SOURCES_371}:"
        " put either in the folder that RETROFS_MEDIA names"
    )


def _release_371(parts: list[_Part], messages: dict[str, Published]) -> Release:
    images = {part.address_371: part.file_371.read() for part in parts}
    for part in parts:
        image = images[part.address_371]
        if len(image) > _ROM_BYTES or not _has_title(image, part.title):
            raise InvalidError(f"RETROFS_MEDIA holds a wrong copy of {part.file_371}")
    modules = {part.title: part.address_371 for part in parts}
    texts = {name: file.read() for name, file in messages.items()}
    return Release("3.71", 0x2100000, images, modules, texts)


def _release_310(rom: bytes, parts: list[_Part]) -> Release:
    if not all(_has_title(rom[part.address_310 - _ROM_BASE :], part.title) for part in _PARTS):
        raise InvalidError(f"the system file is not the RISC OS 3.10 ROM ({_ROM_310})")
    modules = {part.title: part.address_310 for part in parts}
    return Release("3.10", 0x1800000, {_ROM_BASE: rom}, modules, _resident_messages(rom))


def _has_title(module: bytes, title: str) -> bool:
    return module.startswith(title.encode() + b"\0", int.from_bytes(module[16:20], "little"))


def _resident_messages(rom: bytes) -> dict[str, bytes]:
    """A ResourceFS file is its size, attributes and name, then its size plus 4 and its bytes."""
    files = {}
    for name in re.finditer(rb"Resources\.(\w+)\.Messages\0", rom):
        size = int.from_bytes(rom[name.start() - 8 : name.start() - 4], "little")
        start = (name.end() + 3 & ~3) + 4
        if int.from_bytes(rom[start - 4 : start], "little") == size + 4:
            files[name[1].decode()] = rom[start : start + size]
    return files
