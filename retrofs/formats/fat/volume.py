"""A FAT volume: short names and RISC OS types as attributes, and the boot sector's fields."""

from collections.abc import Iterable

from retrofs.errors import DamagedError, InvalidError
from retrofs.formats.chained import ChainEntry
from retrofs.formats.dosdir import evidence
from retrofs.formats.dosdir.directories import LABEL_LENGTH
from retrofs.formats.dosdir.names import decode_name, encode_name, encode_text
from retrofs.formats.fat import acorn, layout, names
from retrofs.formats.fat.directories import LongNameDirectories, name_without_long_parts
from retrofs.formats.fat.layout import BOOT, CASE_BITS
from retrofs.formats.records import Fields
from retrofs.volume import Fault, FaultKind, values

_FALSE_BPB = Fault(
    FaultKind.BAD_ENTRY, "the boot sector puts the files where they are not", None, 0, BOOT.size
)


class FATVolume(LongNameDirectories):
    prefix = "fat"
    hierarchical = True
    names = names.FATNames()

    def _extra(self, entry: ChainEntry) -> bytes:
        # The case bits belong to the name, and the type has an attribute of its own.
        reserved = acorn.without_type(entry.fields["reserved"])
        return super()._extra(entry)[:1] + reserved[1:].rjust(len(reserved), b"\0")

    def _set_extra(self, entry: ChainEntry, extra: bytes) -> None:
        before = entry.fields["reserved"]
        super()._set_extra(entry, extra)
        reserved = bytes([before[0] & CASE_BITS]) + entry.fields["reserved"][1:]
        if (kept := acorn.file_type(before)) is not None:
            reserved = acorn.with_type(reserved, kept)
        entry.fields["reserved"] = before
        self._set_reserved(entry, reserved)

    def _set_reserved(self, entry: ChainEntry, reserved: bytes) -> None:
        """Where a type takes the place of the case bits, a long name takes over their job."""
        fields = entry.fields
        before, fields["reserved"] = fields["reserved"], reserved
        misspelt = not entry.leading_slots and name_without_long_parts(fields) != entry.name
        if misspelt or acorn.file_type(before) != acorn.file_type(reserved):
            self._reseat(entry, entry.parent, fields["name"])

    def _attributes(self, entry: ChainEntry) -> dict[str, str]:
        found, fields = super()._attributes(entry), entry.fields
        if entry is not self.root and fields["name"] != names.natural_short_name(entry.name):
            found["short_name"] = decode_name(fields["name"])
        if (file_type := acorn.file_type(fields["reserved"])) is not None:
            found[acorn.ATTRIBUTE] = f"{file_type:03X}"
        return found

    def _set_attribute(self, entry: ChainEntry, name: str, value: str) -> None:
        if entry is not self.root and name == "short_name":
            self._set_short_name(entry, value)
        elif entry is not self.root and name == acorn.ATTRIBUTE:
            wanted, reserved = values.parse_hex(name, value, 3), entry.fields["reserved"]
            if wanted != acorn.file_type(reserved):
                typed = acorn.with_type(reserved, None if wanted == acorn.UNTYPED else wanted)
                self._set_reserved(entry, typed)
        else:
            super()._set_attribute(entry, name, value)

    def _set_short_name(self, entry: ChainEntry, text: str) -> None:
        """One that is taken waits for a rename: copies bring their original's name along."""
        if text == decode_name(entry.fields["name"]):
            self._wishes[entry] = entry.fields["name"]
            return
        if not names.fits_short_field(text):
            raise InvalidError(f"short_name must be an 8.3 name, not {text!r}")
        field = self._wishes[entry] = encode_name(text)
        free = field not in self._taken(entry.parent).slots
        if free and names.natural_short_name(entry.name) != entry.fields["name"]:
            self._reseat(entry, entry.parent, field)

    def meta(self, entry: ChainEntry) -> dict[str, object]:
        if entry is self.root:
            return super().meta(entry)
        return {
            **super().meta(entry),
            "short_name": decode_name(entry.fields["name"]),
            "acorn_type": acorn.file_type(entry.fields["reserved"]),
        }

    def _boot_fields(self) -> Fields:
        try:
            return BOOT.parse(self.cache.read(0, BOOT.size))
        except DamagedError:
            return BOOT.blank()

    def _set_label(self, label: str) -> None:
        super()._set_label(label)
        if layout.has_label_field(self._boot_fields()):
            field = encode_text((label or layout.NO_LABEL).ljust(LABEL_LENGTH))
            self.cache.update(BOOT.offsets["label"], field)

    @property
    def stamp(self) -> int | None:
        boot = self._boot_fields()
        return boot["serial"] if layout.has_label_field(boot) else None

    def _set_stamp(self, stamp: int) -> None:
        if self.stamp is None:
            super()._set_stamp(stamp)
        self.cache.update(0, BOOT.build(self._boot_fields() | {"serial": stamp & 0xFFFF_FFFF}))

    def own_faults(self, entries: list[ChainEntry]) -> Iterable[Fault]:
        yield from super().own_faults(entries)
        declared = layout.declared_shape(self._boot_fields())
        # An edit could remove the entry that speaks against it, and every file would be misread.
        if declared and evidence.is_mistakable(self.cache.device, declared, self.layout):
            yield _FALSE_BPB

    def _mend(self, fault: Fault) -> str | None:
        if fault != _FALSE_BPB:
            return super()._mend(fault)
        self.cache.update(0, BOOT.build(self._boot_fields() | self.layout._asdict()))
        return f"made it describe variant {self.variant}"

    def _is_loaded_by_position(self, entry: ChainEntry) -> bool:
        # From DOS 4 on the loaders follow the FAT.
        return super()._is_loaded_by_position(entry) and self.stamp is None

    def install_system(self, source: "FATVolume") -> None:
        sector = source.cache.read(0, source.sector_bytes)
        theirs, ours = BOOT.parse(sector), self.cache.read(0, BOOT.size)
        start = BOOT.offsets["sector_bytes"]
        portable = source.sector_bytes == self.sector_bytes and layout.declared_shape(theirs)
        if portable and layout.has_label_field(theirs):
            end = BOOT.size
        elif source.layout == self.layout:
            end = start
        elif not portable:
            raise InvalidError(f"that system boots only from variant {source.variant}")
        elif self.layout.bits == 12 and self.layout.sectors <= 0xFFFF:
            end = BOOT.offsets["hidden_sectors_high"]
        else:
            raise InvalidError("a volume this large needs a system disk of DOS 4 or later")
        self.cache.write(0, sector[:start] + ours[start:end] + sector[end:])
        self._copy_system_files(source)
