"""Directories of 8.3 entries: the fixed root, the end marker, labels and deleted files."""

import contextlib
import time
from collections.abc import Iterator

from retrofs.errors import DamagedError, DirectoryFullError, InvalidError, NameTooLongError
from retrofs.formats.chained import ChainEntry
from retrofs.formats.chained.dots import DottedVolume
from retrofs.formats.dosdir import evidence, layout, names
from retrofs.formats.dosdir.layout import DELETED, DIRECTORY, END, ENTRY, SMALL_ENTRY, Shape
from retrofs.formats.records import Fields
from retrofs.volume import values

LABEL_LENGTH = 11
_NOT_IN_LABELS = set('"*+,./:;<=>?[\\]|')
_MOST_SLOTS = 65536
# Stands for the letter that deleting overwrote.
_LOST_LETTER = b"_"


class DOSDirectories(DottedVolume):
    vacant_filler = bytes([DELETED])
    layout: Shape

    def _entry(self, fields: Fields) -> ChainEntry:
        entry = ChainEntry()
        entry.fields, entry.first = fields, fields["first"]
        entry.name = names.decode_name(fields["name"])
        entry.is_dir = bool(fields["attr"] & DIRECTORY)
        entry.size = 0 if entry.is_dir else fields["size"]
        self._read_fields(entry)
        return entry

    def _read_fields(self, entry: ChainEntry) -> None:
        entry.mtime = values.unpack_words(entry.fields["date"], entry.fields["time"], layout.EPOCH)

    def _decode(self, slot: bytes) -> ChainEntry:
        return self._entry(layout.parse_entry(slot))

    def _encode(self, entry: ChainEntry) -> bytes:
        fields = entry.fields
        fields["first"] = entry.first
        if not entry.is_dir:
            fields["size"] = entry.size
            fields["attr"] &= ~DIRECTORY
        return (ENTRY if self.slot_bytes == ENTRY.size else SMALL_ENTRY).build(fields)

    def _new_entry(self, name: str, is_dir: bool) -> ChainEntry:
        entry = self._entry(ENTRY.blank(attr=DIRECTORY if is_dir else 0))
        self._set_name(entry, name)
        self._set_mtime(entry, time.time())
        return entry

    def _set_name(self, entry: ChainEntry, name: str) -> None:
        entry.name, entry.fields["name"] = name, names.encode_name(name)

    def _set_mtime(self, entry: ChainEntry, seconds: float) -> None:
        if self.slot_bytes == ENTRY.size and entry is not self.root:
            entry.fields["date"], entry.fields["time"] = values.pack_words(seconds, layout.EPOCH)
            self._read_fields(entry)

    def _is_vacant(self, slot: bytes) -> bool:
        return slot[0] in (END, DELETED)

    def _is_junk(self, slots: bytes) -> bool:
        live = evidence.live_entries(evidence.split_slots(slots, self.layout), self.layout)
        return any(evidence.is_junk(fields, self.layout) for fields in live)

    def _parse(self, slot: bytes) -> ChainEntry | None:
        if len(slot) == ENTRY.size and slot[layout.ATTR_OFFSET] & layout.LABEL:
            return None
        return super()._parse(slot)

    def _erase(self, entry: ChainEntry) -> None:
        self._write_slot(entry.parent, entry.slot, self.vacant_filler)

    def _directory_bytes(self, directory: ChainEntry) -> int:
        return self.layout.root_bytes if directory is self.root else directory.extents.length

    def _slots(self, directory: ChainEntry) -> Iterator[bytes]:
        """Up to the end marker. What lies past it is old data, whatever it looks like."""
        slots = super()._slots(directory)
        for slot in slots:
            if slot[0] == END and self.layout.ms_dos:
                break
            yield slot
        # An unreadable block is reported only after the last slot.
        for _ in slots:
            pass

    def _scan(self, directory: ChainEntry) -> Iterator[ChainEntry]:
        yield from super()._scan(directory)
        self._count_unused_slots(directory)

    def _count_unused_slots(self, directory: ChainEntry) -> None:
        count = self._directory_bytes(directory) // self.slot_bytes
        directory.vacant = directory.vacant.ljust(count, b"\1")

    def _take_slots(self, directory: ChainEntry, count: int = 1) -> int:
        first = super()._take_slots(directory, count)
        after = first + count
        if self.layout.ms_dos and after < len(directory.vacant) and directory.vacant[after]:
            taken = self.read_extents(directory.extents, first * ENTRY.size, count * ENTRY.size)
            if END in taken[:: ENTRY.size]:
                self._write_slot(directory, after, bytes([END]))
        return first

    def _grow_directory(self, directory: ChainEntry) -> None:
        if len(directory.vacant) >= _MOST_SLOTS:
            raise DirectoryFullError("the directory is full")
        super()._grow_directory(directory)

    def _parse_deleted(self, slot: bytes) -> ChainEntry | None:
        fields = layout.parse_entry(_LOST_LETTER + slot[1:])
        # Slots that were never used hold a formatter's filler.
        used = slot[0] == DELETED and len(set(slot[1:])) > 1 and fields["size"] <= self.total_bytes
        is_file = not fields["attr"] & (DIRECTORY | layout.LABEL)
        if not used or not is_file or evidence.is_junk(fields, self.layout):
            return None
        return self._entry(fields)

    def _label_slot(self) -> int | None:
        with contextlib.suppress(DamagedError):
            for number, slot in enumerate(self._slots(self.root)):
                if layout.is_label(slot):
                    return number
        return None

    @property
    def label(self) -> str | None:
        number = self._label_slot()
        if number is None:
            return None
        return names.decode_text(self._read_slot(self.root, number)[:LABEL_LENGTH]).rstrip(" \0")

    def _set_label(self, label: str) -> None:
        if len(label) > LABEL_LENGTH:
            raise NameTooLongError(f"a label has at most {LABEL_LENGTH} characters")
        plain = label.isprintable() and names.in_code_page(label) and not label.startswith(" ")
        if not plain or _NOT_IN_LABELS.intersection(label):
            raise InvalidError(f"{label!r} cannot be a label: use what a DOS name can hold")
        self.children(self.root)
        field, number = names.encode_text(label.ljust(LABEL_LENGTH)), self._label_slot()
        if number is not None:
            self._write_slot(self.root, number, field if label else self.vacant_filler)
            self.root.vacant[number] = not label
        elif label:
            date, clock = values.pack_words(time.time(), layout.EPOCH)
            fields = ENTRY.blank(name=field, attr=layout.LABEL, date=date, time=clock)
            self._write_slot(self.root, self._take_slots(self.root), ENTRY.build(fields))
