"""An Elf/OS volume: lumps, and directories in both conventions."""

import time
from collections.abc import Iterable
from typing import Any

from retrofs.errors import DirectoryFullError, InvalidError, NameTooLongError
from retrofs.formats.chained import ChainedVolume, ChainEntry, ChainTable
from retrofs.formats.elfos import layout, names
from retrofs.formats.elfos.layout import ENTRY, FLAGS, SECTOR, WHOLE_LUMPS, Shape
from retrofs.media.device import Span
from retrofs.volume import Claim, Fault, FaultKind, Use, values

# What formatters leave in the root's name field, one of them a byte early.
_NOT_LABELS = ("D", "MD")
_LABEL_LENGTH = 19
# Where the loaders look for the kernel, and the kernels for commands.
_SYSTEM_DIRECTORIES = ("/os", "/bin", "/BIN")


class ElfOSVolume(ChainedVolume):
    prefix = "elfos"
    hierarchical = True
    block_word = "lump"
    layout: Shape

    def _load(self) -> ChainEntry:
        self.block_bytes = self.layout.sectors_per_lump * SECTOR
        self.volume_bytes = self.layout.sectors * SECTOR
        self._use_table(ChainTable(self.cache, self.layout.table()), 0)
        fields = ENTRY.parse(self.cache.read(layout.ROOT_ENTRY_OFFSET, ENTRY.size))
        root = self._entry(fields, is_dir=True)
        # This is the field that the kernels open the root by.
        root.first = self.layout.root_sector // self.layout.sectors_per_lump
        self._measure(root)
        if self.variant != "type1":
            family = names.VERSION_5
        elif root.name in _NOT_LABELS or self._boots_an_old_kernel():
            family = names.CLASSIC
        else:
            family = names.MINI_DOS
        self.names = names.ElfOSNames(*family)
        return root

    def _boots_an_old_kernel(self) -> bool:
        """Elf/OS 0.2 to 4.1."""
        return b"\0\2" <= self.cache.read(layout.KERNEL_VERSION_OFFSET, 2) < b"\4\2"

    def _entry(self, fields: dict[str, Any], is_dir: bool) -> ChainEntry:
        entry = ChainEntry()
        entry.fields, entry.is_dir = fields, is_dir
        entry.name = fields["name"].partition(b"\0")[0].decode("latin-1")
        entry.first = fields["first"] & 0xFFFF if self.variant == "type1" else fields["first"]
        self._read_fields(entry)
        return entry

    def _read_fields(self, entry: ChainEntry) -> None:
        fields = entry.fields
        entry.locked = bool(fields["flags"] & FLAGS["write_protected"])
        entry.executable = bool(fields["flags"] & FLAGS["executable"])
        entry.mtime = values.unpack_words(fields["date"], fields["time"], layout.EPOCH)

    def _measure(self, entry: ChainEntry) -> None:
        self._follow(entry, sized=False)
        eof = entry.fields["eof"]
        if self._uses_whole_lumps(entry):
            eof = self.block_bytes
        elif eof > self.block_bytes and not entry.damage:
            message = f"its end, {eof}, lies beyond its last lump"
            entry.damage = self._fault_at_end(FaultKind.BAD_ENTRY, message, entry.extents)
        if eof > self.block_bytes or (entry.damage and not entry.is_dir):
            eof = self.block_bytes
        entry.size = max(0, entry.extents.length - self.block_bytes + eof)

    def _uses_whole_lumps(self, entry: ChainEntry) -> bool:
        return entry.is_dir and (self.layout.type == 2 or entry.fields["eof"] == WHOLE_LUMPS)

    def _is_vacant(self, slot: bytes) -> bool:
        return slot.startswith(b"\0\0\0\0")

    def _parse(self, slot: bytes) -> ChainEntry:
        fields = ENTRY.parse(slot)
        entry = self._entry(fields, bool(fields["flags"] & layout.DIRECTORY))
        self._measure(entry)
        return entry

    def _parse_deleted(self, slot: bytes) -> ChainEntry | None:
        entry = self._entry(ENTRY.parse(slot), is_dir=False)
        entry.size = entry.fields["eof"]
        return entry if entry.name and not entry.fields["flags"] & layout.DIRECTORY else None

    def _blocks_for(self, size: int) -> int:
        return size // self.block_bytes + 1

    def _directory_bytes(self, directory: ChainEntry) -> int:
        return directory.size

    def _unwritable(self) -> str | None:
        if self.layout.sectors_per_lump < layout.SECTORS_PER_LUMP:
            return "no Elf/OS kernel can safely write a disk with lumps this small"
        return None

    def _new_entry(self, name: str, is_dir: bool) -> ChainEntry:
        eof = WHOLE_LUMPS if is_dir and self.variant != "type1" else 0
        fields = ENTRY.blank(eof=eof, flags=layout.DIRECTORY if is_dir else 0, name=name.encode())
        entry = self._entry(fields, is_dir)
        entry.size = self.block_bytes if eof else 0
        self._set_mtime(entry, time.time())
        return entry

    def _encode(self, entry: ChainEntry) -> bytes:
        entry.fields["first"] = entry.first
        if not self._uses_whole_lumps(entry):
            entry.fields["eof"] = entry.size % self.block_bytes
        return ENTRY.build(entry.fields)

    def _store(self, entry: ChainEntry) -> None:
        if not entry.is_dir and entry.size == entry.extents.length:
            # Elf/OS 5 leaves a full last lump when the disk fills; other kernels misread that.
            self._grow(entry, 1)
        if entry.parent is None:
            self.cache.update(layout.ROOT_ENTRY_OFFSET, self._encode(entry))
        else:
            super()._store(entry)

    def _set_name(self, entry: ChainEntry, name: str) -> None:
        entry.fields["name"] = name.encode("latin-1")

    def _erase(self, entry: ChainEntry) -> None:
        self._write_slot(entry.parent, entry.slot, bytes(4))

    def _grow_directory(self, directory: ChainEntry) -> None:
        if self._uses_whole_lumps(directory):
            super()._grow_directory(directory)
            directory.size += self.block_bytes
            return
        last_slot = directory.size + ENTRY.size == self.block_bytes
        if last_slot and directory is self.root and self._boots_an_old_kernel():
            # They take the root's first lump for its last, and would lose every entry.
            raise DirectoryFullError("the root is as full as this disk's kernel can read")
        # What lies past the end is old data, not free slots.
        self._write_slot(directory, len(directory.vacant), bytes(ENTRY.size))
        directory.vacant.append(1)
        directory.size = len(directory.vacant) * ENTRY.size
        if directory.size == directory.extents.length:
            self._add_directory_block(directory)
        self._store(directory)

    def _set_mtime(self, entry: ChainEntry, seconds: float) -> None:
        entry.fields["date"], entry.fields["time"] = values.pack_words(seconds, layout.EPOCH)
        self._read_fields(entry)

    def _attributes(self, entry: ChainEntry) -> dict[str, str]:
        fields = entry.fields
        if entry.parent is None:
            return {}
        found = {name: values.flag_text(fields["flags"] & bit) for name, bit in FLAGS.items()}
        if fields["flags"] & layout.OTHER_FLAGS or fields["aux"]:
            found["extra"] = f"{fields['flags'] & layout.OTHER_FLAGS:02X}{fields['aux']:02X}"
        if entry.mtime is None:
            found["stamp"] = f"{fields['date']:04X}{fields['time']:04X}"
        return found

    def _set_attribute(self, entry: ChainEntry, name: str, value: str) -> None:
        fields = entry.fields
        if name in FLAGS:
            fields["flags"] = values.with_flag(fields["flags"], FLAGS[name], name, value)
        elif name == "extra":
            other, fields["aux"] = divmod(values.parse_hex(name, value, 4), 0x100)
            fields["flags"] = fields["flags"] & ~layout.OTHER_FLAGS | other & layout.OTHER_FLAGS
        elif name == "stamp":
            fields["date"], fields["time"] = divmod(values.parse_hex(name, value, 8), 0x10000)
        else:
            raise self.unknown_attribute(entry, name)
        self._read_fields(entry)

    def meta(self, entry: ChainEntry) -> dict[str, object]:
        fields = entry.fields
        return {
            "flags": fields["flags"],
            **{name: bool(fields["flags"] & bit) for name, bit in FLAGS.items()},
            "aux": fields["aux"],
            "date_raw": fields["date"],
            "time_raw": fields["time"],
            "mtime": values.iso_time(entry.mtime),
            "eof": fields["eof"],
            **self._chain_meta(entry),
        }

    @property
    def label(self) -> str | None:
        return None if self.root.name in ("", *_NOT_LABELS) else self.root.name

    def _set_label(self, label: str) -> None:
        if len(label) > _LABEL_LENGTH:
            raise NameTooLongError(f"a label has at most {_LABEL_LENGTH} characters")
        if label in _NOT_LABELS or "/" in label or not (label.isascii() and label.isprintable()):
            raise InvalidError(f"{label!r} cannot be a label: use ASCII without /, not D or MD")
        self._set_name(self.root, label)
        self.root.name = label

    def _system_areas(self) -> Iterable[tuple[int, int, str]]:
        yield 0, layout.SYSTEM_OFFSET, "boot code"
        yield layout.SYSTEM_OFFSET, SECTOR - layout.SYSTEM_OFFSET, "volume header"
        yield layout.KERNEL_OFFSET, layout.TABLE_OFFSET - layout.KERNEL_OFFSET, "kernel"
        data_start = self.table.layout.blocks.start * self.block_bytes
        yield layout.TABLE_OFFSET, data_start - layout.TABLE_OFFSET, "allocation table"

    def system_claims(self) -> Iterable[Claim]:
        # Formatters may leave unusable lumps between the table and the root.
        root = self.layout.root_sector * SECTOR
        for claim in super().system_claims():
            padding = claim.use is Use.DEFECT and claim.offset < root
            yield claim._replace(use=Use.SYSTEM, owner="allocation table") if padding else claim

    def missing_spans(self) -> Iterable[Span]:
        # An emulator's image stops after the last sector that was ever written.
        return ()

    def _open_system_lumps(self) -> list[int]:
        return [
            lump for lump in range(self.table.layout.blocks.start) if not self.table.links[lump]
        ]

    def own_faults(self, entries: list[ChainEntry]) -> Iterable[Fault]:
        yield from super().own_faults(entries)
        for lump in self._open_system_lumps()[:1]:
            message = f"lump {lump} holds the kernel or the table but is marked free"
            yield Fault(FaultKind.USED_BUT_FREE, message, None, *self._span((lump, 1)))

    def _mend(self, fault: Fault) -> str | None:
        if fault.kind is FaultKind.USED_BUT_FREE and fault.path is None:
            for lump in self._open_system_lumps():
                self.table.set(lump, self.table.layout.bad_mark or 0)
            return "marked the system lumps as used"
        if fault.kind is FaultKind.BAD_ENTRY and fault.path is not None:
            entry = self.stat(fault.path)
            if entry.fields["eof"] <= self.block_bytes:
                return None
            if entry is self.root and self.variant == "type1":
                # The root's end is what tells the two conventions apart.
                entry.size -= ENTRY.size
            elif entry.is_dir:
                entry.fields["eof"] = WHOLE_LUMPS
            self._store(entry)
            return "kept the whole of its last lump"
        return super()._mend(fault)

    def _cut(self, entry: ChainEntry, count: int) -> None:
        # Sizes come from the chain, so the shorter one must be in place before the new end is.
        entry.extents.cut(count * self.block_bytes)
        if (last := self._last_block(entry.extents)) is not None:
            self.table.set(last, layout.LAST_LUMP)

    def install_system(self, source: "ElfOSVolume") -> None:
        boot = source.cache.read(0, layout.SYSTEM_OFFSET)
        if not any(boot):
            raise InvalidError("the system disk has no boot code")
        if self.layout.type == 2 and source.variant == "type1":
            raise InvalidError("a type2 volume needs an Elf/OS 5 system disk")
        kernel_bytes = layout.TABLE_OFFSET - layout.KERNEL_OFFSET
        self.cache.write(0, boot)
        self.cache.write(
            layout.KERNEL_OFFSET, source.cache.read(layout.KERNEL_OFFSET, kernel_bytes)
        )
        for directory in _SYSTEM_DIRECTORIES:
            if source.find(directory):
                self.copy_from(source, directory)
