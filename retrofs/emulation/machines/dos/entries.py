"""Directory entries and file control blocks, as they pass between a program and the kernel."""

from typing import NamedTuple

from construct import Bytes, Int8ul, Int16ul, Int24ul, Int32ul, Padding, Struct

from retrofs.errors import InvalidError

HIDDEN, SYSTEM, LABEL, DIRECTORY = 0x02, 0x04, 0x08, 0x10
LONG_NAME = 0x0F
NEVER_USED, DELETED = 0x00, 0xE5
ENTRY_BYTES = 32

_SHORT_ENTRY = Struct("stored_name" / Bytes(11), "first_cluster" / Int16ul, "size" / Int24ul)
_ENTRY = Struct(
    "stored_name" / Bytes(11),
    "attributes" / Int8ul,
    Padding(10),
    "time" / Int16ul,
    "date" / Int16ul,
    "first_cluster" / Int16ul,
    "size" / Int32ul,
)


class Entry(NamedTuple):
    stored_name: bytes
    first_cluster: int
    size: int
    attributes: int = 0
    date: int = 0
    time: int = 0

    @classmethod
    def parse(cls, data: bytes, short: bool = False) -> "Entry":
        fields = (_SHORT_ENTRY if short else _ENTRY).parse(data)
        return cls._make(fields.get(name, 0) for name in cls._fields)

    @property
    def name(self) -> str:
        text = self.stored_name.decode("latin-1")
        stem, extension = text[:8].rstrip(" "), text[8:].rstrip(" ")
        return f"{stem}.{extension}" if extension else stem

    def meta(self, keys: tuple[str, ...]) -> dict[str, object]:
        date, time = self.date, self.time
        known: dict[str, object] = {
            "first_cluster": self.first_cluster,
            "attr": self.attributes,
            "date": f"{1980 + (date >> 9)}-{date >> 5 & 15:02}-{date & 31:02}",
            "time": f"{time >> 11:02}:{time >> 5 & 63:02}:{time % 32 * 2:02}",
        }
        meta = {key: known[key] for key in keys}
        if "date" in meta and not (1 <= date >> 5 & 15 <= 12 and date & 31):
            meta |= {"date": None, "date_raw": date}
        return meta


def stored_name(name: str) -> bytes:
    """NAME.EXT as the eleven bytes of an entry."""
    stem, dot, extension = name.rpartition(".")
    if not dot:
        stem, extension = name, ""
    if (
        len(stem) > 8
        or len(extension) > 3
        or set(name) & set("?*")
        or max(name, default="") > "\xff"
    ):
        raise InvalidError(f"{name!r} is not a DOS file name")
    return f"{stem:8}{extension:3}".encode("latin-1")


def slots(directory: bytes) -> list[Entry]:
    """Every 32-byte slot of a directory, in use or not."""
    starts = range(0, len(directory), ENTRY_BYTES)
    return [Entry.parse(directory[start : start + ENTRY_BYTES]) for start in starts]


def has_subdirectories(directory: bytes) -> bool:
    for entry in slots(directory):
        if entry.stored_name[0] == NEVER_USED:
            break
        if entry.stored_name[0] != DELETED and entry.attributes & DIRECTORY:
            return True
    return False
