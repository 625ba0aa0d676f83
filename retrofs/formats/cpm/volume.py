"""A CP/M volume: flags, dates and passwords, the label, and the system on its boot tracks."""

import re

from retrofs.errors import DirectoryFullError, InvalidError, NotPermittedError
from retrofs.formats.cpm import dates, layout, names
from retrofs.formats.cpm.directory import GROUP
from retrofs.formats.cpm.entries import CPMEntry
from retrofs.formats.cpm.layout import (
    ENTRY,
    FLAGS,
    GUARD,
    LABEL,
    PASSWORD,
    RECORD,
    STAMPS,
    STEM_FLAGS,
    VACANT,
)
from retrofs.formats.cpm.rescue import CPMRescue
from retrofs.formats.records import Fields
from retrofs.volume import values

# Attributes, and the fields of a date stamp that they stand for.
_DATES = {"created": "created", "stamp": "updated"}
# What CP/M 3's loader goes on to read.
_SYSTEM_FILES = ("/CPM3.SYS", "/CCP.COM")


class CPMVolume(CPMRescue):
    prefix = "cpm"

    def _set_mtime(self, entry: CPMEntry, seconds: float) -> None:
        if entry.stamp:
            entry.stamp["updated"] = dates.pack(seconds)
            entry.mtime = dates.unpack(entry.stamp["updated"])

    def _guard(self, slot: int) -> Fields:
        return GUARD.parse(self.directory.slots[slot])

    def _attributes(self, entry: CPMEntry) -> dict[str, str]:
        if entry.is_dir:
            return {"dated": "1"} if not entry.user and STAMPS in self.directory.statuses else {}
        flags = entry.flags
        found = {name: values.flag_text(flags & bit) for name, bit in FLAGS.items()}
        if flags & STEM_FLAGS:
            found["flags"] = f"{flags & STEM_FLAGS:02X}"
        if entry.stamp:
            found["created"] = entry.stamp["created"].hex().upper()
            if entry.mtime is None:
                found["stamp"] = entry.stamp["updated"].hex().upper()
        if entry.password_slot is not None:
            guard = self._guard(entry.password_slot)
            found["password"] = f"{guard['mode']:02X}{guard['password'].hex().upper()}"
        return found

    def _set_attribute(self, entry: CPMEntry, name: str, value: str) -> None:
        if name == "dated" and entry is self.root:
            self._set_dated(values.parse_flag(name, value))
            return
        if entry.is_dir:
            raise self.unknown_attribute(entry, name)
        if name in FLAGS:
            self._set_flags(entry, values.with_flag(entry.flags, FLAGS[name], name, value))
        elif name == "flags":
            self._set_flags(entry, entry.flags & ~STEM_FLAGS | values.parse_hex(name, value, 2))
        elif name in _DATES:
            stamp = values.parse_hex(name, value, 8).to_bytes(4, "big")
            if entry.stamp:
                entry.stamp[_DATES[name]] = stamp
        elif name == "password":
            self._set_password(entry, value)
        else:
            raise self.unknown_attribute(entry, name)
        entry.read_fields()

    def _set_flags(self, entry: CPMEntry, flags: int) -> None:
        for number in entry.parts if flags != entry.flags else ():
            fields = self._part(entry, number).fields
            fields["name"] = names.with_flags(fields["name"], flags)

    def _set_password(self, entry: CPMEntry, text: str) -> None:
        """As it is stored. An empty value removes it."""
        if not re.fullmatch(r"([0-9A-Fa-f]{24})?", text):
            raise InvalidError(f"password must be 24 hex digits or nothing, not {text!r}")
        if text and entry.user >= layout.USERS:
            raise NotPermittedError("only the files of users 0 to 15 have passwords")
        stored, slot = bytes.fromhex(text) or b"\0", entry.password_slot
        if slot is None:
            guard = GUARD.blank(status=PASSWORD + entry.user, name=entry.first.key)
        else:
            guard = self._guard(slot)
        if entry.stamp and guard["mode"] != stored[0]:
            entry.stamp["password_mode"] = stored[0]
        if text:
            entry.password_slot = self.directory.take(guard["status"]) if slot is None else slot
            guard.update(mode=stored[0], password=stored[1:])
            self.directory.write(entry.password_slot, GUARD.build(guard))
        elif slot is not None:
            entry.password_slot = None
            self.directory.vacate(slot)

    def _set_dated(self, wanted: bool) -> None:
        """As INITDIR does: every fourth slot is cleared for the stamps of the other three."""
        directory = self.directory
        if wanted == (STAMPS in directory.statuses):
            return
        if not wanted:
            raise NotPermittedError("date stamps cannot be taken off a disk")
        holders = range(GROUP - 1, len(directory.slots), GROUP)
        if directory.statuses.count(VACANT) < len(holders):
            raise DirectoryFullError("date stamps need a quarter of the directory")
        files = [entry for entry in self.walk() if not entry.is_dir]
        spare = (at for at, status in enumerate(directory.statuses) if status == VACANT)
        spare = (at for at in spare if at not in holders)
        moved = {at: next(spare) for at in holders if directory.statuses[at] != VACANT}
        for old, new in moved.items():
            directory.write(new, directory.slots[old])
        for holder in holders:
            directory.write(holder, ENTRY.build(ENTRY.blank(status=STAMPS)))
        for part in [*self._strange, *(part for entry in files for part in entry.parts.values())]:
            part.slot = moved.get(part.slot, part.slot)
        for entry in files:
            entry.stamp = directory.stamp(entry.first.slot)
            if entry.password_slot in moved:
                entry.password_slot = moved[entry.password_slot]
        if self.label is not None:
            self._write_label(mode=layout.LABEL_STAMPS)

    def meta(self, entry: CPMEntry) -> dict[str, object]:
        if entry.is_dir:
            return {"user": entry.user}
        found: dict[str, object] = {
            "user": entry.user,
            "records": -(-entry.size // RECORD),
            **{name: bool(entry.flags & bit) for name, bit in FLAGS.items()},
        }
        if entry.size % RECORD:
            found["last_record_bytes"] = entry.size % RECORD
        if entry.stamp:
            found["created"] = values.iso_time(dates.unpack(entry.stamp["created"]))
            found["mtime"] = values.iso_time(entry.mtime)
        return found

    @property
    def label(self) -> str | None:
        slot = self.directory.statuses.find(LABEL)
        return None if slot < 0 else names.decode(self._guard(slot)["name"])

    def _set_label(self, label: str) -> None:
        if label or self.label is not None:
            name = names.encode(label and self.names.check(label))
            is_new_and_dated = self.label is None and STAMPS in self.directory.statuses
            self._write_label(name, layout.LABEL_STAMPS if is_new_and_dated else 0)

    def _write_label(self, name: bytes | None = None, mode: int = 0) -> None:
        """The label's mode also tells CP/M 3 whether to stamp files."""
        slot = self.directory.statuses.find(LABEL)
        if slot < 0:
            slot, guard = self.directory.take(LABEL), GUARD.blank(status=LABEL)
        else:
            guard = self._guard(slot)
        guard.update(name=name or guard["name"], mode=guard["mode"] | mode | layout.LABEL_EXISTS)
        self.directory.write(slot, GUARD.build(guard))

    def install_system(self, source: "CPMVolume") -> None:
        if source.layout != self.layout:
            raise InvalidError(f"the system disk is {source.variant}, not {self.variant}")
        if len(set(source.cache.read(0, self.layout.start))) <= 1:
            raise InvalidError("the system disk has nothing on its boot tracks")
        for area in self._boot_areas():
            self.cache.write(area.offset, source.cache.read(area.offset, area.length))
        for path in _SYSTEM_FILES:
            if source.find(path):
                self.copy_from(source, path)
