"""Files, put together from the directory entries that share a user and a name."""

from collections.abc import Iterable, Iterator

from retrofs.formats.cpm import dates, names
from retrofs.formats.cpm.directory import Directory
from retrofs.formats.cpm.layout import FLAGS, LABEL, PASSWORD, STAMPS, USERS, VACANT, Diskdef
from retrofs.formats.cpm.parts import Part, bare, is_legible
from retrofs.formats.records import Fields
from retrofs.volume import Entry, Extents, Fault, FaultKind


class CPMEntry(Entry):
    """A file, or a user area."""

    # A fault that leaves the contents whole.
    flaw: Fault | None = None
    # How many files of this user and name come before it.
    copy = 0
    stamp: Fields | None = None
    password_slot: int | None = None
    extents: Extents | None = None

    def __init__(self, user: int) -> None:
        self.user = user
        self.parts: dict[int, Part] = {}
        # The numbers of the parts that have changed since they were stored.
        self.unstored: set[int] = set()

    @property
    def first(self) -> Part:
        return self.parts[0] if 0 in self.parts else self.parts[min(self.parts)]

    @property
    def flags(self) -> int:
        return names.flags_of(self.first.fields["name"])

    def blocks(self) -> Iterator[int]:
        return (block for part in self.parts.values() for block in part.blocks if block)

    def read_fields(self) -> None:
        self.locked = bool(self.flags & FLAGS["read_only"])
        self.mtime = dates.unpack(self.stamp["updated"]) if self.stamp else None


def gather(directory: Directory, layout: Diskdef, parts: Iterable[Part]) -> list[CPMEntry]:
    """An entry whose number its file already has starts another file of that name."""
    namesakes: dict[tuple[int, bytes], list[CPMEntry]] = {}
    copies: dict[tuple[int, bytes, int], int] = {}
    files = []
    for part in parts:
        user, number = part.fields["status"], part.number
        alike = namesakes.setdefault((user, part.key), [])
        copy = copies[user, part.key, number] = copies.get((user, part.key, number), -1) + 1
        if copy == len(alike):
            alike.append(CPMEntry(user))
            files.append(alike[copy])
            alike[copy].copy = copy
        alike[copy].parts[number] = part
    for entry in files:
        entry.name, entry.slot = names.decode(entry.first.key), entry.first.slot
        entry.size = entry.parts[max(entry.parts)].exact_end
        entry.stamp = directory.stamp(entry.first.slot)
        entry.read_fields()
        _examine(entry, directory, layout, namesakes[entry.user, entry.first.key])
    return files


def _examine(entry: CPMEntry, directory: Directory, layout: Diskdef, alike: list[CPMEntry]) -> None:
    def blame(part: Part, kind: FaultKind, message: str, is_whole: bool) -> None:
        fault = Fault(kind, message, None, *directory.span_of(part.slot))
        if is_whole:
            entry.flaw = entry.flaw or fault
        else:
            entry.damage = entry.damage or fault

    last = entry.parts[max(entry.parts)]
    for part in entry.parts.values():
        if part.miscounts:
            message = f"entry {part.slot} has an impossible extent number or record count"
            blame(part, FaultKind.BAD_ENTRY, message, False)
        for at in part.strays():
            message = f"it names block {part.blocks[at]}, which holds no data"
            blame(part, FaultKind.BAD_CHAIN, message, part is last and at >= part.blocks_needed)
    if len(alike) > 1:
        # Which later entry belongs with which first one is anybody's guess.
        is_whole = all(list(other.parts) == [0] for other in alike)
        if entry.copy or not is_whole:
            blame(entry.first, FaultKind.BAD_ENTRY, "has two entries for one extent", is_whole)
    if directory.is_partial and may_lack_parts(entry, layout):
        blame(entry.first, FaultKind.UNREADABLE, "some of its entries may be lost", False)


def may_lack_parts(entry: CPMEntry, layout: Diskdef) -> bool:
    return entry.size >= len(entry.parts) * layout.entry_bytes or max(entry.parts) >= len(
        entry.parts
    )


def live_files(directory: Directory, layout: Diskdef) -> tuple[list[CPMEntry], list[Part]]:
    """The files, and the entries that are in use for we know not what."""
    parts, strange = [], []
    passwords: dict[tuple[int, bytes], int] = {}
    owners = {(data[0], bare(data[1:12])) for data in directory.slots if data[0] < USERS}
    # Before CP/M 3, the status bytes of passwords were users 16 to 31.
    is_version_3 = layout.system == "3" or LABEL in directory.statuses
    for slot, data in enumerate(directory.slots):
        if data[0] in (VACANT, LABEL, STAMPS):
            continue
        part = Part(layout, slot, data)
        owner = data[0] - PASSWORD, part.key
        if data[0] < USERS and any(data):
            parts.append(part)
        elif not PASSWORD <= data[0] < LABEL:
            strange.append(part)
        elif is_version_3 or (owner in owners and not _is_file(part, data, exactly=True)):
            passwords[owner] = slot
        else:
            (parts if _is_file(part, data, exactly=False) else strange).append(part)
    files = gather(directory, layout, parts)
    for entry in files:
        entry.password_slot = passwords.pop((entry.user, entry.first.key), None)
    return files, strange


def _is_file(part: Part, data: bytes, exactly: bool) -> bool:
    used = len(part.blocks) - part.blocks.count(0)
    fits = 0 < used == part.blocks_needed or not exactly
    return fits and is_legible(data) and not part.miscounts and not part.strays()
