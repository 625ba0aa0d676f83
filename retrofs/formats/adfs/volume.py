"""An ADFS volume: load and exec, access, titles, and what concerns the whole disc."""

import time

from retrofs.errors import InvalidError, NotPermittedError, UnsupportedError
from retrofs.formats.adfs import names, stamps
from retrofs.formats.adfs.boot import BootBlock
from retrofs.formats.adfs.fragmented import FragmentedSpace
from retrofs.formats.adfs.layout import LOCKED, READ
from retrofs.formats.adfs.listing import ADFSEntry
from retrofs.formats.adfs.rescue import ADFSRescue
from retrofs.formats.adfs.small import NAME_BYTES, TITLE_BYTES
from retrofs.volume import values

# Each bit of `attr`, which has the form of the system's calls, and the bit that stores it.
_ACCESS_BITS = {0x01: 0x01, 0x02: 0x02, 0x08: LOCKED}
_OLD_ACCESS_BITS = {**_ACCESS_BITS, 0x04: 0x10}
_NEW_ACCESS_BITS = {**_ACCESS_BITS, 0x10: 0x10, 0x20: 0x20, 0x40: 0x40, 0x80: 0x80}
_EXECUTE_ONLY = 0x04
# In an old directory, the top bits of a name's last five bytes.
_EXTRA_SHIFT = 5
_BOOT_OPTIONS = range(4)
_BOOT_FILE = "/!Boot"
# A date that is set later than this after load and exec is no part of the same copy.
_COPY_SECONDS = 5


def _just_given(entry: ADFSEntry) -> bool:
    return bool(entry.given) and time.monotonic() - entry.given_at < _COPY_SECONDS


class ADFSVolume(ADFSRescue):
    prefix = "acorn"

    @property
    def _is_eight_bit(self) -> bool:
        return self.layout.directories == "old"

    def _access_bits(self) -> dict[int, int]:
        return _OLD_ACCESS_BITS if self._is_eight_bit else _NEW_ACCESS_BITS

    def _access(self, entry: ADFSEntry) -> int:
        return sum(shown for shown, stored in self._access_bits().items() if entry.access & stored)

    def _title(self, entry: ADFSEntry) -> str | None:
        listing = self._listing(entry) if entry.is_dir else None
        return listing.title if listing else None

    def _attributes(self, entry: ADFSEntry) -> dict[str, str]:
        found = {}
        if entry is self.root:
            found["boot_option"] = str(self.boot_option)
            if self._is_eight_bit and self.space.map.name:
                found["disc_name"] = self.space.map.name
        else:
            if (kind := stamps.file_type(entry.load, entry.exec)) is not None:
                found["type"] = f"{kind:03X}"
            found["load"], found["exec"] = f"{entry.load:08X}", f"{entry.exec:08X}"
            found["attr"] = f"{self._access(entry):02X}"
            if self._is_eight_bit and entry.access >> _EXTRA_SHIFT:
                found["extra"] = f"{entry.access >> _EXTRA_SHIFT:02X}"
        if (title := self._title(entry)) is not None:
            found["title"] = title
        return found

    def _set_attribute(self, entry: ADFSEntry, name: str, value: str) -> None:
        if name == "title" and entry.is_dir:
            self._set_title(entry, value)
        elif entry is self.root:
            self._set_disc_attribute(name, value)
        elif name in ("load", "exec"):
            setattr(entry, name, values.parse_hex(name, value, 8))
            entry.given = frozenset({name}) | (entry.given if len(entry.given) == 1 else set())
            entry.given_at, entry.given_when_empty = time.monotonic(), not entry.size
        elif name == "type":
            self._set_type(entry, values.parse_hex(name, value, 3))
        elif name == "attr":
            access = values.parse_hex(name, value, 2)
            for shown, stored in self._access_bits().items():
                entry.access = entry.access | stored if access & shown else entry.access & ~stored
        elif name == "extra" and self._is_eight_bit:
            extra = values.parse_hex(name, value, 2) & 0x1F
            entry.access = entry.access & (1 << _EXTRA_SHIFT) - 1 | extra << _EXTRA_SHIFT
        else:
            raise self.unknown_attribute(entry, name)
        entry.read_fields()

    def _set_disc_attribute(self, name: str, value: str) -> None:
        if name == "boot_option":
            self._set_boot_option(int(value) if value.isdecimal() else -1)
        elif name == "disc_name":
            self._set_disc_name(value)
        else:
            raise self.unknown_attribute(self.root, name)

    def _set_type(self, entry: ADFSEntry, kind: int) -> None:
        if kind == stamps.type_bits(entry.load):
            return
        has_type = stamps.file_type(entry.load, entry.exec) is not None
        # After exec alone, load is still to come and a new date would spoil the pair.
        if entry.given == {"exec"} or (has_type and entry.mtime is None):
            entry.load = stamps.typed(kind, entry.load)
        else:
            moment = time.time() if entry.mtime is None else entry.mtime
            entry.load, entry.exec = stamps.stamped(kind, moment)
            entry.given = frozenset()

    def _set_title(self, directory: ADFSEntry, title: str) -> None:
        listing = self._sound_listing(directory)
        if listing.title is None:
            if title != directory.name:
                raise UnsupportedError("big directories have no titles")
        elif title != listing.title:
            listing.title = names.check_text("title", title, TITLE_BYTES).rstrip(" ")
            listing.write()

    def _set_mtime(self, entry: ADFSEntry, seconds: float) -> None:
        kind = stamps.type_bits(entry.load)
        if kind is not None and entry.mtime is not None:
            entry.load, entry.exec = stamps.stamped(kind, seconds)
            entry.read_fields()

    def set_mtime(self, path: str, seconds: float) -> None:
        """Load and exec that have just been given outrank the date that a copy sets next."""
        entry = self.stat(path)
        if _just_given(entry) and not entry.date_given and entry.mtime is not None:
            seconds = entry.mtime
        super().set_mtime(path, seconds)
        entry.given_when_empty, entry.date_given = False, True

    def _stamp(self, entry: ADFSEntry) -> None:
        entry.date_given = False
        if entry.given_when_empty and _just_given(entry):
            entry.given_at = time.monotonic()
            self.changed_undated |= entry.mtime is None
        else:
            entry.given = frozenset()
            super()._stamp(entry)

    def _finish(self, entry: ADFSEntry) -> None:
        entry.given_when_empty = False
        super()._finish(entry)

    def observe(self, path: str) -> None:
        self.stat(path).given = frozenset()
        super().observe(path)

    def meta(self, entry: ADFSEntry) -> dict[str, object]:
        access = self._access(entry)
        if access & _EXECUTE_ONLY:
            # As FileCore shows it.
            access = access & ~_EXECUTE_ONLY | READ
        found: dict[str, object] = {"load": entry.load, "exec": entry.exec, "attr": access}
        if (kind := stamps.type_bits(entry.load)) is not None:
            found["filetype"] = kind
        if (title := self._title(entry)) is not None:
            found["title"] = title
        return found | {"address": entry.address, "mtime": values.iso_time(entry.mtime)}

    @property
    def label(self) -> str | None:
        """8-bit ADFS knows no disc name, and shows the root's title."""
        if not self._is_eight_bit:
            return self.space.map.name or None
        title = self._title(self.root)
        return None if title in ("", "$") else title

    def _set_label(self, label: str) -> None:
        if self._is_eight_bit:
            self._set_title(self.root, label)
        else:
            self._set_disc_name(label)

    def _set_disc_name(self, name: str) -> None:
        if name != self.space.map.name:
            self.space.map.set_name(names.check_text("disc name", name, NAME_BYTES))

    @property
    def boot_option(self) -> int:
        option: int = self.space.map.fields["boot_option"]
        return option

    def _set_boot_option(self, option: int) -> None:
        if option == self.boot_option:
            return
        if option not in _BOOT_OPTIONS:
            raise InvalidError("the boot option is 0 (none), 1 (load), 2 (run) or 3 (exec)")
        self.space.map.fields["boot_option"] = option
        self.space.map.write()
        self._note_change()

    def _add_defect(self, offset: int) -> None:
        if not isinstance(self.space, FragmentedSpace):
            raise NotPermittedError("an old map has no way to record a defect")
        self.space.map.add_defect(offset)
        self.space.map.write()
        if self.layout.has_boot_block:
            BootBlock(self.cache).add_defect(offset, self.sector_bytes)
        self._note_change()

    def install_system(self, source: "ADFSVolume") -> None:
        """The system is in ROM: all that starts a disc is its boot file and option."""
        if source.find(_BOOT_FILE) is None:
            raise InvalidError("the system disk has no !Boot")
        self.copy_from(source, _BOOT_FILE)
        self._set_boot_option(source.boot_option & 3)
