"""ELFS directory entries and their attributes."""

import time

from retrofs.formats.chained import ChainEntry
from retrofs.formats.chained.dots import DottedVolume
from retrofs.formats.chained.names import join_name
from retrofs.formats.elfs import dates, layout
from retrofs.formats.elfs.layout import CHUNK, DIRECTORY, EARLY_ENTRY, ENTRY, FLAGS, VACANT
from retrofs.formats.elfs.names import ENCODING, name_fields
from retrofs.formats.records import Fields
from retrofs.volume import Fault, FaultKind, values

_KIND_BITS = VACANT | DIRECTORY
_KNOWN_FLAGS = sum(FLAGS.values())
_EXTRA_BYTES = 7
_SLOTS_PER_CHUNK = CHUNK // ENTRY.size


class ELFSDirectories(DottedVolume):
    directory_filler = vacant_filler = b"\xff"

    def _entry(self, fields: Fields) -> ChainEntry:
        entry = ChainEntry()
        entry.fields, entry.first = fields, fields["first"]
        entry.name = join_name(
            fields["stem"].decode(ENCODING), fields["extension"].decode(ENCODING)
        )
        entry.is_dir = bool(fields["kind"] & DIRECTORY)
        entry.size = 0 if entry.is_dir else fields["size"]
        self._read_fields(entry)
        return entry

    def _read_fields(self, entry: ChainEntry) -> None:
        entry.locked = bool(entry.fields["flags"] & FLAGS["read_only"])
        entry.mtime = dates.unpack_date(entry.fields["date"])

    def _decode(self, slot: bytes) -> ChainEntry:
        return self._entry((EARLY_ENTRY if self.variant == layout.EARLY else ENTRY).parse(slot))

    def _encode(self, entry: ChainEntry) -> bytes:
        fields = entry.fields
        fields["first"] = entry.first
        if not entry.is_dir:
            fields["size"] = entry.size
            fields["kind"] &= ~DIRECTORY
        return ENTRY.build(fields)

    def _is_vacant(self, slot: bytes) -> bool:
        return bool(slot[0] & VACANT)

    def _is_junk(self, slots: bytes) -> bool:
        entries = [ENTRY.parse(slots, at) for at in range(0, len(slots), ENTRY.size)]
        dots = [fields["dot"] == b"." for fields in entries if not fields["kind"] & VACANT]
        return 2 * sum(dots) < len(dots)

    def _parse(self, slot: bytes) -> ChainEntry | None:
        entry = super()._parse(slot)
        if entry and not any(slot):
            message = "is a slot of zeros, which the kernel takes for a file"
            entry.damage, entry.flaw = Fault(FaultKind.BAD_ENTRY, message), None
        return entry

    def _parse_deleted(self, slot: bytes) -> ChainEntry | None:
        """Only the kernel leaves these. It marks files and directories alike."""
        entry = self._decode(bytes([slot[0] & ~_KIND_BITS]) + slot[1:])
        return entry if entry.fields["dot"] == b"." else None

    def _new_entry(self, name: str, is_dir: bool) -> ChainEntry:
        entry = self._entry(layout.blank_entry(is_dir) | name_fields(name))
        self._set_mtime(entry, time.time())
        return entry

    def _set_name(self, entry: ChainEntry, name: str) -> None:
        entry.name = name
        entry.fields.update(name_fields(name))

    def _erase(self, entry: ChainEntry) -> None:
        # The kernel lists some deleted entries unless they are wiped.
        self._write_slot(entry.parent, entry.slot, self.vacant_filler * ENTRY.size)

    def _vacate(self, entry: ChainEntry) -> None:
        """Chunks left blank at the end are given back: no one can remove the root to free them."""
        super()._vacate(entry)
        directory = entry.parent
        while not self.repairing and self._ends_in_blank_chunk(directory):
            kept = directory.extents.length - CHUNK
            surplus = self._runs(directory.extents, kept)
            self._cut(directory, kept // CHUNK)
            self.table.release(surplus)
            del directory.vacant[-_SLOTS_PER_CHUNK:]

    def _ends_in_blank_chunk(self, directory: ChainEntry) -> bool:
        start = directory.extents.length - CHUNK
        if not start or not all(directory.vacant[-_SLOTS_PER_CHUNK:]):
            return False
        return not self.read_extents(directory.extents, start).strip(self.vacant_filler)

    def _set_mtime(self, entry: ChainEntry, seconds: float) -> None:
        if entry is not self.root:
            entry.fields["date"] = dates.pack_date(seconds)
            self._read_fields(entry)

    def _attributes(self, entry: ChainEntry) -> dict[str, str]:
        fields = entry.fields
        if entry is self.root:
            return {}
        found = {name: values.flag_text(fields["flags"] & bit) for name, bit in FLAGS.items()}
        other_bits = bytes([fields["kind"] & ~_KIND_BITS, fields["flags"] & ~_KNOWN_FLAGS])
        if any(extra := other_bits + fields["reserved"]):
            found["extra"] = extra.hex().upper()
        if entry.mtime is None:
            found["stamp"] = fields["date"].hex().upper()
        return found

    def _set_attribute(self, entry: ChainEntry, name: str, value: str) -> None:
        fields = entry.fields
        if entry is self.root or name not in (*FLAGS, "extra", "stamp"):
            raise self.unknown_attribute(entry, name)
        if name == "extra":
            extra = values.parse_hex(name, value, 2 * _EXTRA_BYTES).to_bytes(_EXTRA_BYTES, "big")
            fields["kind"] = fields["kind"] & _KIND_BITS | extra[0] & ~_KIND_BITS
            fields["flags"] = fields["flags"] & _KNOWN_FLAGS | extra[1] & ~_KNOWN_FLAGS
            fields["reserved"] = extra[2:]
        elif name == "stamp":
            stamp = values.parse_hex(name, value, 2 * dates.DATE_BYTES)
            fields["date"] = stamp.to_bytes(dates.DATE_BYTES, "big")
        else:
            fields["flags"] = values.with_flag(fields["flags"], FLAGS[name], name, value)
        self._read_fields(entry)

    def meta(self, entry: ChainEntry) -> dict[str, object]:
        flags = entry.fields["flags"]
        return {
            "attributes": flags,
            **{name: bool(flags & bit) for name, bit in FLAGS.items()},
            "modified": values.iso_time(entry.mtime),
            **self._chain_meta(entry),
        }

    def _mend(self, fault: Fault) -> str | None:
        entry = self.stat(fault.path) if fault.path else self.root
        if entry is not self.root and not any(self._read_slot(entry.parent, entry.slot)):
            self._vacate(entry)
            return "freed the slot"
        return super()._mend(fault)
