"""A package's programs, as INSTALL would write them to a disk."""

from collections.abc import Iterable
from typing import NoReturn

from retrofs.errors import ReadOnlyError
from retrofs.formats.elfpkg.layout import HEADER, HEADER_BYTES, Item, Package
from retrofs.media.device import Span
from retrofs.volume import Claim, Entry, Extents, Fault, FaultKind, NameRules, Use, Volume

_READ_ONLY = "an installation package can only be read"


class _Names(NameRules):
    longest = 20
    case_sensitive = True


class PackageEntry(Entry):
    item: Item
    own_bytes = 0


class ElfPackageVolume(Volume[PackageEntry]):
    # So that a copy onto an Elf/OS disk can be run.
    prefix = "elfos"
    names = _Names()
    # An installer's ROM also holds the kernel and the formatter.
    keeps_unowned = True
    sector_bytes = block_bytes = 1
    layout: Package

    def _load(self) -> PackageEntry:
        self.volume_bytes = self.cache.size
        root = PackageEntry()
        root.is_dir = True
        return root

    def _scan(self, directory: PackageEntry) -> Iterable[PackageEntry]:
        items = sorted(self.layout.items, key=lambda item: item.start)
        following = dict(zip(items, [item.start for item in items[1:]], strict=False))
        for item in self.layout.items:
            entry, end = PackageEntry(), item.start + item.length
            # Programs overlap in some real ROMs, and INSTALL copies them all the same.
            own_end = min(end, following.get(item, end), self.volume_bytes)
            entry.own_bytes = max(0, own_end - item.start)
            if end > self.volume_bytes:
                entry.damage = Fault(FaultKind.TRUNCATED, "lies past the end of the image")
            entry.item, entry.name, entry.slot = item, item.name, item.header
            entry.size, entry.executable = HEADER_BYTES + item.length, True
            yield entry

    def _extents(self, entry: PackageEntry) -> Extents:
        if entry.is_dir:
            return Extents([(self.layout.table, self.layout.table_bytes)])
        return Extents([(entry.item.header, HEADER_BYTES), (entry.item.start, entry.item.length)])

    @property
    def total_bytes(self) -> int:
        return self.volume_bytes

    @property
    def free_bytes(self) -> int:
        return 0

    def _attributes(self, entry: PackageEntry) -> dict[str, str]:
        return {} if entry.is_dir else {"executable": "1"}

    def meta(self, entry: PackageEntry) -> dict[str, object]:
        if entry.is_dir:
            return {}
        header = HEADER.parse(self.cache.read(entry.item.header, HEADER_BYTES))
        return {"offset": entry.item.start, **header}

    def _unwritable(self) -> str:
        return _READ_ONLY

    def _refuse(self, *_: object, **__: object) -> NoReturn:
        raise ReadOnlyError(_READ_ONLY)

    _create = _resize = _store = _delete = _move = _set_attribute = _refuse

    def claims(self, entry: PackageEntry) -> Iterable[Span]:
        return () if entry.is_dir else [(entry.item.start, entry.own_bytes)]

    def system_claims(self) -> Iterable[Claim]:
        return [Claim(self.layout.table, self.layout.table_bytes, Use.SYSTEM, "package table")]

    def free_spans(self) -> Iterable[Span]:
        return ()

    def block_name(self, offset: int) -> str:
        return f"offset {offset:04X}"
