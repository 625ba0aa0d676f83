"""An ELFS volume: chunks, the master block, and its pointer to the kernel."""

from collections.abc import Iterable

from retrofs.errors import InvalidError, NameTooLongError
from retrofs.formats.chained import ChainEntry, ChainTable
from retrofs.formats.chained.pinned import PinningVolume
from retrofs.formats.elfs import layout
from retrofs.formats.elfs.directories import ELFSDirectories
from retrofs.formats.elfs.layout import CHUNK, LABEL_LENGTH, MASTER, MASTER_OFFSET, Shape
from retrofs.formats.elfs.names import ENCODING, ELFSNames
from retrofs.volume import Deleted, Fault, FaultKind

_KERNEL, _SHELL = "DOS.SYS", "CONSOLE.COM"
# Where loaders that predate the pointer read the kernel from.
_FIXED_KERNEL_CHUNK = 2
_POINTER = MASTER_OFFSET + MASTER.offsets["kernel_chunk"], layout.LINK_BYTES


class ELFSVolume(ELFSDirectories, PinningVolume):
    prefix = "elfs"
    hierarchical = True
    names = ELFSNames()
    block_word = "chunk"
    block_bytes = CHUNK
    layout: Shape

    def _load(self) -> ChainEntry:
        self.volume_bytes = self.layout.size
        self._master = MASTER.parse(self.cache.read(MASTER_OFFSET, MASTER.size))
        table = ChainTable(self.cache, self.layout.table())
        self._use_table(table, self.layout.data_offset - layout.ROOT_CHUNK * CHUNK)
        root = self._entry(layout.blank_entry(is_dir=True) | {"first": layout.ROOT_CHUNK})
        self._follow(root)
        return root

    def _blocks_for(self, size: int) -> int:
        return max(1, super()._blocks_for(size))

    def _unwritable(self) -> str | None:
        if self.variant == layout.EARLY:
            return "disks of the early ELFS layout can only be read"
        return None

    @property
    def kernel_free_bytes(self) -> int:
        """Older disks promise a few chunks beyond the medium, and the kernel counts them."""
        first = self.layout.last_chunk + 1
        count = max(0, self._master["last_chunk"] + 1 - first)
        links = self.cache.read(
            layout.TABLE_OFFSET + first * layout.LINK_BYTES, count * layout.LINK_BYTES
        )
        return self.free_bytes + CHUNK * memoryview(links).cast("H").tolist().count(0)

    def _update_master(self, **fields: object) -> None:
        self._master.update(fields)
        self.cache.update(MASTER_OFFSET, MASTER.build(self._master))

    @property
    def label(self) -> str | None:
        label: str = self._master["label"].decode(ENCODING).rstrip(" \0")
        return label

    def _set_label(self, label: str) -> None:
        if len(label) > LABEL_LENGTH:
            raise NameTooLongError(f"a label has at most {LABEL_LENGTH} characters")
        if not label.isprintable() or max(label, default="") > "\xff":
            raise InvalidError(f"{label!r} cannot be a label: use printable Latin-1")
        self._update_master(label=label.ljust(LABEL_LENGTH).encode(ENCODING))

    @property
    def stamp(self) -> int | None:
        number: int = self._master["volume_number"]
        return number

    def _set_stamp(self, stamp: int) -> None:
        self._update_master(volume_number=stamp & 0xFFFF)

    def _is_kernel(self, entry: ChainEntry, parent: ChainEntry) -> bool:
        return entry.name == _KERNEL and parent is self.root and not entry.is_dir

    def _is_loaded_by_position(self, entry: ChainEntry) -> bool:
        fixed = entry.first == _FIXED_KERNEL_CHUNK and not self._master["kernel_chunk"]
        return fixed and self._is_kernel(entry, entry.parent)

    def _point_at(self, entry: ChainEntry, parent: ChainEntry) -> None:
        """Called once the entry has its new name in `parent`."""
        if self._is_kernel(entry, parent):
            self._update_master(kernel_chunk=entry.first)
        else:
            self._point_away_from(entry)

    def _point_away_from(self, entry: ChainEntry) -> None:
        if self._master["kernel_chunk"] == entry.first:
            self._update_master(kernel_chunk=0)

    def _create(self, parent: ChainEntry, name: str, is_dir: bool) -> ChainEntry:
        entry = super()._create(parent, name, is_dir)
        self._point_at(entry, parent)
        return entry

    def _move(self, entry: ChainEntry, parent: ChainEntry, name: str) -> None:
        unchanged = (parent, name) == (entry.parent, entry.name)
        super()._move(entry, parent, name)
        if not unchanged:
            self._point_at(entry, parent)

    def _delete(self, entry: ChainEntry) -> None:
        self._point_away_from(entry)
        super()._delete(entry)

    def _revive(self, parent: ChainEntry, deleted: Deleted, name: str) -> None:
        super()._revive(parent, deleted, name)
        assert isinstance(deleted.detail, ChainEntry)
        self._point_at(deleted.detail, parent)

    def _kernel_chunk(self) -> int:
        entries = self.children(self.root)
        return next((entry.first for entry in entries if self._is_kernel(entry, self.root)), 0)

    def own_faults(self, entries: list[ChainEntry]) -> Iterable[Fault]:
        yield from super().own_faults(entries)
        pointer, kernel = self._master["kernel_chunk"], self._kernel_chunk()
        # The kernel's own rename leaves the pointer alone, and the disk still boots.
        renamed = not kernel and any(entry.first == pointer for entry in entries)
        if pointer not in (0, kernel) and not renamed:
            message = f"the loader is sent to chunk {pointer}, where {_KERNEL} does not start"
            yield Fault(FaultKind.BAD_ENTRY, message, None, *_POINTER)

    def _mend(self, fault: Fault) -> str | None:
        if self.root.damage and self._holds_other_data(self.root):
            # More likely the master block is wrong about where the chunks are.
            return None
        if (fault.offset, fault.length) == _POINTER:
            self._update_master(kernel_chunk=self._kernel_chunk())
            return "corrected the pointer"
        return super()._mend(fault)

    def _system_areas(self) -> Iterable[tuple[int, int, str]]:
        yield 0, MASTER_OFFSET, "boot sector"
        yield MASTER_OFFSET, layout.SECTOR, "master block"
        yield layout.TABLE_OFFSET, self.layout.data_offset - layout.TABLE_OFFSET, "chunk table"

    def install_system(self, source: "ELFSVolume") -> None:
        loader = source.cache.read(0, layout.PARTITION_OFFSET)
        has_code = loader.startswith(layout.BOOTABLE) and any(loader[len(layout.BOOTABLE) :])
        if not has_code or not (source.find(_KERNEL) and source.find(_SHELL)):
            raise InvalidError(f"the system disk lacks boot code, {_KERNEL} or {_SHELL}")
        fixed = not source._master["kernel_chunk"]
        if fixed and source.variant != self.variant:
            raise InvalidError(f"that system boots only from variant {source.variant}")
        self.cache.write(0, loader)
        for name in (_KERNEL, _SHELL):
            self.copy_from(source, name)
        if fixed:
            self._update_master(kernel_chunk=0)
