"""A volume of reserved sectors, FATs, a root directory and clusters."""

import contextlib
from collections.abc import Iterable
from typing import ClassVar

from retrofs.errors import DamagedError, InvalidError
from retrofs.formats.chained import ChainEntry, ChainTable
from retrofs.formats.chained.pinned import PinningVolume
from retrofs.formats.dosdir import layout
from retrofs.formats.dosdir.directories import DOSDirectories
from retrofs.formats.dosdir.layout import ENTRY, FLAGS
from retrofs.formats.dosdir.names import CODE_PAGE, decode_name
from retrofs.media.device import Span
from retrofs.volume import Extents, Fault, FaultKind, values
from retrofs.volume.ownership import Ownership

_SHELL = "/COMMAND.COM"
_KERNEL_FILES = (
    *("86DOS.SYS", "IO.SYS", "MSDOS.SYS", "IBMBIO.COM", "IBMDOS.COM", "IOSYS.COM"),
    *("DRBIOS.SYS", "DRBDOS.SYS", "KERNEL.SYS", "MSXDOS.SYS"),
)
_HIDDEN_SYSTEM = FLAGS["hidden"] | FLAGS["system"]
_EXTRA_BYTES = 11


class DOSVolume(DOSDirectories, PinningVolume):
    block_word = "cluster"
    max_file_bytes = 0xFFFF_FFFF
    table_class: ClassVar[type[ChainTable]] = ChainTable
    # The attribute bits that this disk's kernels know.
    flags: dict[str, int] = FLAGS

    def _load(self) -> ChainEntry:
        shape = self.layout
        self.sector_bytes, self.block_bytes = shape.sector_bytes, shape.cluster_bytes
        self.slot_bytes, self.volume_bytes = shape.entry_bytes, shape.size
        self._use_table(self.table_class(self.cache, shape.table()), shape.cluster_offset(0))
        root = self._entry(ENTRY.blank(attr=layout.DIRECTORY))
        root.identity = 0
        root.extents = Extents([(shape.root_offset, shape.data_offset - shape.root_offset)])
        return root

    def _read_fields(self, entry: ChainEntry) -> None:
        super()._read_fields(entry)
        entry.locked = bool(entry.fields["attr"] & self.flags.get("read_only", 0))

    def _has_attributes(self, entry: ChainEntry) -> bool:
        return entry is not self.root and self.slot_bytes == ENTRY.size

    @property
    def _other_flags(self) -> int:
        return 0xFF & ~(sum(self.flags.values()) | layout.LABEL | layout.DIRECTORY)

    def _extra(self, entry: ChainEntry) -> bytes:
        """The attribute bits and the reserved bytes that have no name of their own."""
        reserved: bytes = entry.fields["reserved"]
        return bytes([entry.fields["attr"] & self._other_flags]) + reserved

    def _set_extra(self, entry: ChainEntry, extra: bytes) -> None:
        fields, other = entry.fields, self._other_flags
        fields["attr"], fields["reserved"] = fields["attr"] & ~other | extra[0] & other, extra[1:]

    def _attributes(self, entry: ChainEntry) -> dict[str, str]:
        fields = entry.fields
        if not self._has_attributes(entry):
            return {}
        found = {name: values.flag_text(fields["attr"] & bit) for name, bit in self.flags.items()}
        if any(extra := self._extra(entry)):
            found["extra"] = extra.hex().upper()
        if entry.mtime is None:
            found["stamp"] = f"{fields['date']:04X}{fields['time']:04X}"
        return found

    def _set_attribute(self, entry: ChainEntry, name: str, value: str) -> None:
        fields = entry.fields
        if not self._has_attributes(entry) or name not in (*self.flags, "extra", "stamp"):
            raise self.unknown_attribute(entry, name)
        if name == "extra":
            extra = values.parse_hex(name, value, 2 * _EXTRA_BYTES)
            self._set_extra(entry, extra.to_bytes(_EXTRA_BYTES, "big"))
        elif name == "stamp":
            fields["date"], fields["time"] = divmod(values.parse_hex(name, value, 8), 0x10000)
        else:
            fields["attr"] = values.with_flag(fields["attr"], self.flags[name], name, value)
        self._read_fields(entry)

    def _stamp(self, entry: ChainEntry) -> None:
        # A file that is still being copied in keeps the flag that it was given.
        if not entry.stamped:
            entry.fields["attr"] |= self.flags.get("archive", 0)
        super()._stamp(entry)

    def _new_entry(self, name: str, is_dir: bool) -> ChainEntry:
        entry = super()._new_entry(name, is_dir)
        entry.fields["attr"] |= 0 if is_dir else self.flags.get("archive", 0)
        return entry

    def meta(self, entry: ChainEntry) -> dict[str, object]:
        if not self._has_attributes(entry):
            return self._chain_meta(entry)
        attr, date, clock = (entry.fields[name] for name in ("attr", "date", "time"))
        day = values.iso_time(values.unpack_words(date, 0, layout.EPOCH))
        return {
            "attr": attr,
            **{name: bool(attr & bit) for name, bit in self.flags.items()},
            "date": day and day.partition("T")[0],
            "time": f"{clock >> 11:02}:{clock >> 5 & 63:02}:{2 * (clock & 31):02}",
            "date_raw": date,
            **self._chain_meta(entry),
        }

    def kernel_name(self, entry: ChainEntry) -> str:
        return decode_name(entry.fields["name"]).encode(CODE_PAGE).decode("latin-1")

    def _is_kernel_file(self, entry: ChainEntry) -> bool:
        hidden = entry.slot < 2 and entry.fields["attr"] & _HIDDEN_SYSTEM == _HIDDEN_SYSTEM
        return not entry.is_dir and (hidden or entry.name in _KERNEL_FILES)

    def _is_loaded_by_position(self, entry: ChainEntry) -> bool:
        if entry.slot > 1 or entry.parent is not self.root or entry.name not in _KERNEL_FILES:
            return False
        leader = entry if entry.slot == 0 else self._decode(self._read_slot(self.root, 0))
        return leader.name in _KERNEL_FILES and leader.first == layout.FIRST_CLUSTER

    def _copy_system_files(self, source: "DOSVolume") -> None:
        """On an empty volume they take the first slots and clusters, as the loaders need."""
        if not source.find(_SHELL):
            raise InvalidError(f"the system disk has no {_SHELL[1:]}")
        for entry in source.listdir():
            if source._is_kernel_file(entry):
                self.copy_from(source, entry.path)
        self.copy_from(source, _SHELL)

    def _system_areas(self) -> Iterable[tuple[int, int, str]]:
        yield 0, self.layout.fat_offset, "boot sectors"
        for number, offset in enumerate(self.table.layout.offsets, 1):
            yield offset, self.layout.fat_bytes, f"FAT {number}"

    def _fat_copies(self) -> list[Span]:
        """The entries of real clusters. What follows them is filler."""
        table = self.table.layout
        start, stop = (
            cluster * table.bits // 8 for cluster in (table.blocks.start, table.blocks.stop)
        )
        return [(offset + start, stop - start) for offset in table.offsets]

    def own_faults(self, entries: list[ChainEntry]) -> Iterable[Fault]:
        yield from super().own_faults(entries)
        first, *others = self._fat_copies()
        for number, copy in enumerate(others, 2):
            with contextlib.suppress(DamagedError):
                if self.cache.read(*copy) != self.cache.read(*first):
                    yield Fault(FaultKind.BAD_SUM, f"FAT {number} differs from FAT 1", None, *copy)

    def _mend(self, fault: Fault) -> str | None:
        if fault.kind is not FaultKind.BAD_SUM:
            return super()._mend(fault)
        assert fault.offset is not None
        first, other = self._fat_copies()[0], (fault.offset, fault.length)
        if self.ownership().broken and self._is_cured_by(other):
            self._copy_fat(other, first)
            return "restored FAT 1 from it"
        self._copy_fat(first, other)
        return "copied FAT 1 over it"

    def _copy_fat(self, source: Span, target: Span) -> None:
        self.cache.write(target[0], self.cache.read(*source))

    def _is_cured_by(self, copy: Span) -> bool:
        """Whether that FAT makes the volume sound and leaves the whole files where they are."""
        first, mark = self._fat_copies()[0], self.cache.mark()
        whole = self._places(self.ownership())
        self._copy_fat(copy, first)
        self._reload()
        trial = Ownership(self)
        sound = all(fault.kind is FaultKind.BAD_SUM for fault in trial.faults)
        cured = sound and whole.items() <= self._places(trial).items()
        self.cache.roll_back(mark)
        self._reload()
        return cured

    def _places(self, ownership: Ownership) -> dict[str, list[Span]]:
        whole = (entry for entry in self.walk() if entry.path not in ownership.broken)
        return {entry.path: self.extents(entry).spans() for entry in whole}
