"""Entries with long names: finding them, seating them, and what is left of deleted ones."""

import itertools
from collections.abc import Hashable, Iterator

from retrofs.formats.chained import ChainEntry
from retrofs.formats.chained.dots import DOTS
from retrofs.formats.dosdir.layout import DELETED, is_long_name
from retrofs.formats.dosdir.names import encode_name
from retrofs.formats.dosdir.volume import DOSVolume
from retrofs.formats.fat import acorn, names
from retrofs.formats.fat.names import ShortNames
from retrofs.formats.records import Fields


def _is_typed(fields: Fields) -> bool:
    return acorn.file_type(fields["reserved"]) is not None


def name_without_long_parts(fields: Fields) -> str:
    bits = 0 if _is_typed(fields) else fields["reserved"][0]
    return names.cased_name(fields["name"], bits)


def _slots_of(entry: ChainEntry) -> range:
    return range(entry.slot - entry.leading_slots, entry.slot + 1)


class LongNameDirectories(DOSVolume):
    """A long name that DOS has orphaned, by deleting or renaming its file, is free space."""

    def _load(self) -> ChainEntry:
        self._short_names: dict[Hashable, ShortNames] = {}
        # Short names that were asked for, and that a file takes along when it is renamed.
        self._wishes: dict[ChainEntry, bytes] = {}
        return super()._load()

    def _scan(self, directory: ChainEntry) -> Iterator[ChainEntry]:
        vacant = directory.vacant = bytearray()
        taken = self._short_names[directory.identity] = ShortNames()
        preceding: list[bytes] = []
        for number, slot in enumerate(self._slots(directory)):
            vacant.append(slot[0] == DELETED or is_long_name(slot))
            if vacant[-1] and slot[0] != DELETED:
                preceding.append(slot)
                continue
            if not vacant[-1] and (entry := self._parse(slot)):
                entry.slot = taken.slots[entry.fields["name"]] = number
                self._read_name(entry, preceding)
                vacant[number - entry.leading_slots : number] = bytes(entry.leading_slots)
                yield entry
            preceding = []
        self._count_unused_slots(directory)

    def _read_name(self, entry: ChainEntry, preceding: list[bytes]) -> None:
        if entry.fields["reserved"][0]:
            entry.name = name_without_long_parts(entry.fields)
        if preceding and (parts := names.own_parts(preceding, entry.fields["name"])):
            entry.name, entry.leading_slots = names.long_name(parts) or entry.name, len(parts)

    def _set_name(self, entry: ChainEntry, name: str) -> None:
        """The short name depends on the directory, so it is chosen with the slots."""
        entry.name = name
        if name in DOTS:
            entry.fields["name"] = encode_name(name)

    def _taken(self, directory: ChainEntry) -> ShortNames:
        self.children(directory)
        return self._short_names[directory.identity]

    def _choose_short_name(self, entry: ChainEntry, parent: ChainEntry) -> bytes:
        taken, natural = self._taken(parent), names.natural_short_name(entry.name)
        if natural is None:
            wish = self._wishes.get(entry)
            return wish if wish and wish not in taken.slots else taken.invent(entry.name)
        if natural in taken.slots:
            self._give_up_short_name(parent, taken.slots[natural])
        return taken.invent(entry.name) if natural in taken.slots else natural

    def _give_up_short_name(self, parent: ChainEntry, slot: int) -> None:
        """LONGNA~1.TXT is wanted as a file's real name, so its holder gets another."""
        holder = next(entry for entry in self.children(parent) if entry.slot == slot)
        if holder.leading_slots:
            self._reseat(holder, parent, self._taken(parent).invent(holder.name))

    def _spell(self, entry: ChainEntry, short_name: bytes) -> list[bytes]:
        """Set the short name and its case, and return the long parts that are needed too."""
        fields = entry.fields
        fields["name"], bits = short_name, names.case_bits(entry.name, short_name)
        if _is_typed(fields):
            bits = None if bits or fields["reserved"][0] & acorn.MISLEADING_BITS else bits
        else:
            fields["reserved"] = bytes([bits or 0]) + fields["reserved"][1:]
        return [] if bits is not None else names.long_parts(entry.name, short_name)

    def _seat(
        self, entry: ChainEntry, parent: ChainEntry, short_name: bytes, same_slot: bool
    ) -> None:
        """Take slots and write the long parts. The caller writes the entry itself."""
        parts = self._spell(entry, short_name)
        count = len(parts) + 1
        first = entry.slot - len(parts)
        if same_slot and first >= 0 and parent.vacant[first : first + count] == b"\1" * count:
            parent.vacant[first : first + count] = bytes(count)
        else:
            first = self._take_slots(parent, count)
        self._drop_orphans_before(parent, first)
        for number, part in enumerate(parts, first):
            self._write_slot(parent, number, part)
        entry.slot, entry.leading_slots = first + len(parts), len(parts)
        self._taken(parent).slots[short_name] = entry.slot

    def _drop_orphans_before(self, directory: ChainEntry, slot: int) -> None:
        """They could pass for the long name of what is put there."""
        for number in range(slot - 1, -1, -1):
            if not directory.vacant[number] or self._is_vacant(self._read_slot(directory, number)):
                return
            self._write_slot(directory, number, self.vacant_filler)

    def _place(self, entry: ChainEntry, parent: ChainEntry) -> None:
        self._seat(entry, parent, self._choose_short_name(entry, parent), same_slot=False)

    def _place_again(self, entry: ChainEntry, parent: ChainEntry) -> None:
        self._wishes[entry] = entry.fields["name"]
        self._seat(entry, parent, self._choose_short_name(entry, parent), same_slot=True)

    def _release_short_name(self, entry: ChainEntry) -> None:
        slots = self._taken(entry.parent).slots
        if slots.get(entry.fields["name"]) == entry.slot:
            del slots[entry.fields["name"]]

    def _reseat(self, entry: ChainEntry, parent: ChainEntry, short_name: bytes) -> None:
        home, old_slots = entry.parent, _slots_of(entry)
        self._release_short_name(entry)
        home.vacant[old_slots.start : old_slots.stop] = b"\1" * len(old_slots)
        self._seat(entry, parent, short_name, same_slot=parent is home)
        self._write_slot(parent, entry.slot, self._encode(entry))
        for number in old_slots:
            if home.vacant[number]:
                self._write_slot(home, number, self.vacant_filler)

    def _move(self, entry: ChainEntry, parent: ChainEntry, name: str) -> None:
        if name == entry.name:
            self._wishes.setdefault(entry, entry.fields["name"])
        self._release_short_name(entry)
        entry.name = name
        self._reseat(entry, parent, self._choose_short_name(entry, parent))
        self._wishes.pop(entry, None)
        if entry.is_dir:
            self._link_directory(entry, parent)

    def _vacate(self, entry: ChainEntry) -> None:
        self._release_short_name(entry)
        self._wishes.pop(entry, None)
        for number in reversed(_slots_of(entry)):
            self._write_slot(entry.parent, number, self.vacant_filler)
            entry.parent.vacant[number] = 1

    def _deleted_entries(self, directory: ChainEntry) -> Iterator[ChainEntry]:
        slots = list(self._slots(directory))
        for entry in super()._deleted_entries(directory):
            nearest_first = slots[max(0, entry.slot - names.MOST_PARTS) : entry.slot][::-1]
            parts = list(itertools.takewhile(is_long_name, nearest_first))
            recovered = _recover_long_name(entry.fields, parts)
            entry.name = recovered or name_without_long_parts(entry.fields)
            yield entry


def _recover_long_name(fields: Fields, nearest_first: list[bytes]) -> str:
    """Puts back the short name's first letter too, which the parts' checksum confirms."""
    if not nearest_first:
        return ""
    total = names.part_checksum(nearest_first[0])
    parts = itertools.takewhile(lambda slot: names.part_checksum(slot) == total, nearest_first)
    name = names.long_name(list(parts)[::-1])
    start = names.natural_short_name(name) or ShortNames().invent(name)
    short_name = start[:1] + fields["name"][1:]
    if not name or names.checksum(short_name) != total:
        return ""
    fields["name"] = short_name
    return name
