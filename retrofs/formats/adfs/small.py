"""Directories of a fixed size: the old kind of 47 entries and the new kind of 77."""

from typing import ClassVar

from retrofs.errors import DamagedError, DirectoryFullError
from retrofs.formats.adfs import layout, names, sums
from retrofs.formats.adfs.layout import ENTRY, HEAD
from retrofs.formats.adfs.listing import ADFSEntry, Listing, next_sequence
from retrofs.formats.records import Fields, Record
from retrofs.volume import Fault, FaultKind

NAME_BYTES, TITLE_BYTES = 10, 19
# Deleting an entry costs it the first letter of its name.
LOST_LETTER = "_"

_SIGNATURES = (layout.HUGO, layout.NICK)
_LOW_BITS = bytes(range(128)) * 2
_TOP_DIGITS = b"0" * 128 + b"1" * 128


class NewListing(Listing):
    _size: ClassVar[int] = layout.DIRECTORY_BYTES["new"]
    _tail_layout: ClassVar[Record] = layout.NEW_TAIL
    _capacity: ClassVar[int] = 77
    title: str

    def parse(self, data: bytes) -> None:
        head = HEAD.parse(data)
        self._read_frame(data)
        tail = self._tail
        signatures = [end["signature"] for end in (head, tail) if end["signature"] in _SIGNATURES]
        if not signatures:
            raise DamagedError("is not a directory: it has no signature")
        for at in range(0, len(self._rows), ENTRY.size):
            if not self._rows[at]:
                break
            self._parsed(self._entry(ENTRY.parse(data, HEAD.size + at)))
        if head["signature"] != tail["signature"] or head["sequence"] != tail["sequence"]:
            self.flaw = Fault(FaultKind.BAD_SUM, "the two ends of the directory disagree")
        elif not self._is_checked(data):
            self.flaw = Fault(FaultKind.BAD_SUM, "the directory's check byte is wrong")
        tail["signature"] = signatures[0]

    def _read_frame(self, data: bytes) -> None:
        end = self._size - self._tail_layout.size
        self._rows = bytearray(data[HEAD.size : end])
        self._tail = self._tail_layout.parse(data, end)
        self.name = names.decoded(self._tail["name"])
        self.title = names.decoded(self._tail["title"])
        self.parent = int.from_bytes(self._tail["parent"], "little")

    def start(self, name: str, parent: int, signature: bytes) -> None:
        self._read_frame(bytes(self._size))
        self._tail["signature"] = signature
        self.name = self.title = name
        self.parent = parent

    def _entry(self, row: Fields) -> ADFSEntry:
        entry = ADFSEntry()
        entry.name, access = self._name_and_access(row)
        address = int.from_bytes(row["address"], "little")
        entry.set_fields(row["load"], row["exec"], row["length"], address, access)
        return entry

    def _name_and_access(self, row: Fields) -> tuple[str, int]:
        return names.decoded(row["name"]), row["last"]

    def _set_access(self, row: Fields, access: int) -> None:
        row["last"] = access

    def _note_change(self, at: int) -> None:
        """Called for the row at this offset before the directory is written."""

    def _check(self, data: bytes) -> int:
        end = HEAD.size + len(self.entries) * ENTRY.size
        tail = data[1 - self._tail_layout.size : -4]
        return sums.mix(data[: end & ~3] + sums.singly(data[end & ~3 : end]) + tail)

    def _is_checked(self, data: bytes) -> bool:
        return data[-1] == self._check(data)

    def _check_to_write(self, data: bytes) -> int:
        return self._check(data)

    def write(self) -> None:
        tail = self._tail
        tail["sequence"] = next_sequence(tail["sequence"])
        tail["parent"] = self.parent.to_bytes(3, "little")
        for field, text in (("name", self.name), ("title", self.title)):
            if names.decoded(tail[field]) != text:
                tail[field] = names.encoded(text, len(tail[field]))
        data = HEAD.build(tail) + self._rows + self._tail_layout.build(tail)
        tail["check"] = self._check_to_write(data)
        self._put(0, data[:-1] + bytes([tail["check"]]))

    def _row(self, row: Fields, entry: ADFSEntry) -> bytes:
        row.update(load=entry.load, exec=entry.exec, length=entry.stored_length)
        row["address"] = entry.address.to_bytes(3, "little")
        self._set_access(row, entry.access)
        return ENTRY.build(row)

    def store(self, entry: ADFSEntry) -> None:
        at = self._index(entry) * ENTRY.size
        before = bytes(self._rows[at : at + ENTRY.size])
        row = self._row(ENTRY.parse(before), entry)
        if row != before:
            self._rows[at : at + ENTRY.size] = row
            self._note_change(at)
            self.write()

    @property
    def has_room(self) -> bool:
        return len(self.entries) < self._capacity

    def bytes_needed(self, added: str | None = None, dropped: str | None = None) -> int:
        if added is not None and dropped is None and not self.has_room:
            raise DirectoryFullError(f"the directory is full: it holds {self._capacity} entries")
        return self._size

    def _insert_row(self, index: int, entry: ADFSEntry) -> None:
        at, end = index * ENTRY.size, len(self.entries) * ENTRY.size
        row = self._row(ENTRY.blank(name=names.encoded(entry.name, NAME_BYTES)), entry)
        # Traces of deleted files move along, so that it is the oldest that is lost.
        self._rows[at:] = row + self._rows[at : -ENTRY.size]
        self._note_change(at)
        if end + ENTRY.size < len(self._rows):
            self._rows[end + ENTRY.size] = 0
        else:
            self._tail["end"] = 0

    def _remove_row(self, index: int, leave_trace: bool) -> None:
        at, end = index * ENTRY.size, len(self.entries) * ENTRY.size
        trace = self._rows[at + 1 : at + ENTRY.size] if leave_trace else bytes(ENTRY.size - 1)
        self._rows[at:end] = self._rows[at + ENTRY.size : end] + b"\0" + trace

    def traces(self) -> list[ADFSEntry]:
        found = []
        for at in range(len(self.entries) * ENTRY.size, len(self._rows), ENTRY.size):
            row = self._rows[at : at + ENTRY.size]
            row[0] = row[0] or ord(LOST_LETTER)
            found.append(self._entry(ENTRY.parse(bytes(row))))
        return found


class OldListing(NewListing):
    _size = layout.DIRECTORY_BYTES["old"]
    _tail_layout = layout.OLD_TAIL
    _capacity = 47

    def _name_and_access(self, row: Fields) -> tuple[str, int]:
        field = row["name"]
        return names.decoded(field.translate(_LOW_BITS)), int(field.translate(_TOP_DIGITS)[::-1], 2)

    def _set_access(self, row: Fields, access: int) -> None:
        row["name"] = bytes(
            letter & 0x7F | (access >> place & 1) << 7 for place, letter in enumerate(row["name"])
        )

    def _note_change(self, at: int) -> None:
        self._rows[at + ENTRY.offsets["last"]] = next_sequence(self._tail["sequence"])

    def _is_checked(self, data: bytes) -> bool:
        return True

    def _check_to_write(self, data: bytes) -> int:
        # 8-bit ADFS keeps none, and would leave one of ours to go stale.
        return self._tail["check"] and self._check(data)
