"""CP/M files as bytes, in blocks that are free unless an entry names them."""

import time
from collections.abc import Iterable

from retrofs.errors import DiskFullError
from retrofs.formats.cpm import dates, medium, names
from retrofs.formats.cpm.directory import Directory
from retrofs.formats.cpm.entries import CPMEntry, live_files
from retrofs.formats.cpm.layout import ENTRY, FILLER, RECORD, Diskdef
from retrofs.formats.cpm.parts import Part, is_legible
from retrofs.media.device import Span
from retrofs.volume import Claim, Extents, Fault, Match, Options, Use, Volume

_END_OF_TEXT = b"\x1a"
_MOST_ILLEGIBLE = 7


class CPMStorage(Volume[CPMEntry]):
    names = names.CPMNames()
    lock_guards_entry = True
    sector_bytes = RECORD
    layout: Diskdef

    def __init__(self, name: str, match: Match, options: Options) -> None:
        # The disk has no trace of a user area without files.
        self._areas: set[int] = set()
        self._missing = medium.missing_spans(match.view, match.layout)
        super().__init__(name, match, options)

    def _load(self) -> CPMEntry:
        layout = self.layout
        self.block_bytes, self.volume_bytes = layout.block_bytes, layout.size
        self.max_file_bytes = 8 << 20 if layout.system in ("2.2", "isx") else 32 << 20
        self._per_part = layout.entry_bytes // layout.block_bytes
        self._data_blocks = range(layout.directory_blocks, layout.blocks)
        self._file_blocks = layout.file_blocks
        self.directory = Directory(self.cache, layout, self._missing)
        files, self._strange = live_files(self.directory, layout)
        self._unlisted: dict[int, list[CPMEntry]] = {}
        for entry in files:
            self._unlisted.setdefault(entry.user, []).append(entry)
        self._areas |= self._unlisted.keys() - {0}
        self._load_free_map(files)
        return self._area(0)

    def _load_free_map(self, files: list[CPMEntry]) -> None:
        """One byte a block, 1 if no entry names it."""
        self._free = bytearray(self._data_blocks.start) + b"\1" * len(self._data_blocks)
        for block in (block for entry in files for block in entry.blocks()):
            if block in self._data_blocks:
                self._free[block] = 0
        kept = {block for part in self._strange for block in part.blocks}
        for offset, length in () if self.cache.device.growable else self._missing:
            kept.update(range(self._block_at(offset), self._block_at(offset + length - 1) + 1))
        self._kept = sorted(
            block for block in kept if block in self._data_blocks and self._free[block]
        )
        for block in self._kept:
            self._free[block] = 0
        self._free_count, self._lowest_free = self._free.count(1), 0

    def _area(self, user: int) -> CPMEntry:
        entry = CPMEntry(user)
        entry.name, entry.is_dir, entry.identity = str(user or ""), True, user
        return entry

    def _scan(self, directory: CPMEntry) -> Iterable[CPMEntry]:
        areas = () if directory.user else map(self._area, sorted(self._areas))
        return [*areas, *self._unlisted.pop(directory.user, ())]

    def _offset_of(self, block: int) -> int:
        return self.layout.start + block * self.block_bytes

    def _block_at(self, offset: int) -> int:
        return (offset - self.layout.start) // self.block_bytes

    def _block_of(self, entry: CPMEntry, index: int) -> int:
        part = entry.parts.get(index // self._per_part)
        block = part.blocks[index % self._per_part] if part else 0
        return block if block in self._file_blocks else 0

    def _runs(self, entry: CPMEntry, indices: range) -> Extents:
        blocks = (self._block_of(entry, index) for index in indices)
        return Extents((self._offset_of(at) if at else None, self.block_bytes) for at in blocks)

    def _extents(self, entry: CPMEntry) -> Extents:
        if entry.is_dir:
            length = 0 if entry.user else self.layout.entries * ENTRY.size
            return Extents([(self.layout.start, length)])
        if entry.extents is None:
            entry.extents = extents = Extents()
            for number in sorted(entry.parts):
                extents.append(None, number * self.layout.entry_bytes - extents.length)
                for first, count in self._block_runs(entry.parts[number].blocks[: self._per_part]):
                    extents.append(
                        self._offset_of(first) if first else None, count * self.block_bytes
                    )
        return entry.extents

    def _block_runs(self, blocks: list[int]) -> list[list[int]]:
        """First block and count; block 0 is a hole."""
        runs: list[list[int]] = []
        following = -1
        for named in blocks:
            block = named if named in self._file_blocks else 0
            if block == following:
                runs[-1][1] += 1
            else:
                runs.append([block, 1])
            following = block + 1 if block else 0
        return runs

    @property
    def total_bytes(self) -> int:
        return len(self._data_blocks) * self.block_bytes

    @property
    def free_bytes(self) -> int:
        return self._free_count * self.block_bytes

    def _unwritable(self) -> str | None:
        illegible = sum(not is_legible(self.directory.slots[part.slot]) for part in self._strange)
        if illegible > _MOST_ILLEGIBLE:
            return f"{illegible} directory entries make no sense under the layout {self.variant}"
        return "part of the directory cannot be read" if self.directory.is_partial else None

    def _allocate(self) -> int:
        if not self._free_count:
            raise DiskFullError("the disk is full")
        if self._missing and self.cache.device.growable and not self.repairing:
            self.cache.write(medium.last_byte(self.layout), FILLER)
            self._missing = []
        block = self._lowest_free = self._free.index(1, self._lowest_free)
        self._free[block] = 0
        self._free_count -= 1
        return block

    def _release(self, blocks: Iterable[int]) -> None:
        named = {block for part in self._strange for block in part.blocks}
        for block in filter(self._data_blocks.__contains__, blocks):
            if block in named:
                self._kept.append(block)
            else:
                self._free[block] = 1
                self._free_count += 1
                self._lowest_free = min(self._lowest_free, block)

    def _part(self, entry: CPMEntry, number: int) -> Part:
        """The part, about to change. A missing one is made."""
        if number not in entry.parts:
            name = entry.first.fields["name"] if entry.parts else names.encode(entry.name)
            data = ENTRY.build(ENTRY.blank(status=entry.user, name=name))
            entry.parts[number] = Part(self.layout, self.directory.take(entry.user), data)
        entry.unstored.add(number)
        entry.extents = None
        return entry.parts[number]

    def _fill_hole(self, entry: CPMEntry, index: int) -> int:
        number, at = divmod(index, self._per_part)
        part = self._part(entry, number)
        part.blocks[at] = self._allocate()
        return part.blocks[at]

    def _create(self, parent: CPMEntry, name: str, is_dir: bool) -> CPMEntry:
        entry = CPMEntry(parent.user)
        entry.name = name
        entry.slot = slot = self._part(entry, 0).slot
        entry.stamp = self.directory.stamp(slot)
        if entry.stamp:
            entry.stamp["created"] = entry.stamp["updated"] = dates.pack(time.time())
        entry.read_fields()
        self._store(entry)
        return entry

    def _resize(self, entry: CPMEntry, size: int) -> None:
        """Growth leaves no holes, since CP/M takes one for the end of the file."""
        old_size, entry.size = entry.size, size
        count, reach = -(-size // self.block_bytes), self.layout.entry_bytes
        last = max(0, size - 1) // reach
        if size < old_size:
            self._cut(entry, last, count - last * self._per_part)
        for index in range(-(-old_size // self.block_bytes), count):
            if not self._block_of(entry, index):
                self._fill_hole(entry, index)
        for number in range(max(0, old_size - 1) // reach, last):
            self._part(entry, number).end_at((number + 1) * reach)
        self._part(entry, last).end_at(size)
        if size % RECORD and (block := self._block_of(entry, count - 1)):
            end = self._offset_of(block) + size % self.block_bytes
            self.cache.write(end, _END_OF_TEXT * (-size % RECORD))

    def _cut(self, entry: CPMEntry, last: int, blocks_kept: int) -> None:
        name = entry.first.fields["name"]
        for number in sorted((number for number in entry.parts if number > last), reverse=True):
            part = entry.parts.pop(number)
            self.directory.vacate(part.slot)
            self._release(part.blocks)
        was_a_hole = last not in entry.parts
        part = self._part(entry, last)
        if was_a_hole:
            part.fields["name"] = name
        self._release(part.blocks[blocks_kept:])
        part.blocks[blocks_kept:] = [0] * len(part.blocks[blocks_kept:])

    def _put(self, entry: CPMEntry, position: int, data: bytes) -> None:
        unit, end = self.block_bytes, position + len(data)
        indices = range(position // unit, -(-end // unit))
        for index in indices:
            start = index * unit - position
            if not self._block_of(entry, index):
                if not any(data[max(0, start) : start + unit]):
                    continue
                self.cache.write(self._offset_of(self._fill_hole(entry, index)), bytes(unit))
            # After random writes an entry may count fewer records than its blocks hold.
            number, reached = index // self._per_part, min(end, (index + 1) * unit)
            if entry.parts[number].end < reached:
                self._part(entry, number).end_at(reached + -reached % RECORD)
        done = 0
        for offset, length in self._runs(entry, indices).runs(position % unit, len(data)):
            if offset is not None:
                self.cache.write(offset, data[done : done + length])
            done += length

    def _store(self, entry: CPMEntry) -> None:
        for number in sorted(entry.unstored):
            self.directory.write(entry.parts[number].slot, entry.parts[number].encode())
        entry.unstored.clear()
        if entry.stamp:
            self.directory.set_stamp(entry.first.slot, entry.stamp)

    def _delete(self, entry: CPMEntry) -> None:
        if entry.is_dir:
            self._areas.discard(entry.user)
            return
        for part in entry.parts.values():
            self.directory.vacate(part.slot)
        if entry.password_slot is not None:
            self.directory.vacate(entry.password_slot)
        self._release(entry.blocks())

    def _spans(self, blocks: Iterable[int]) -> list[Span]:
        valid = (block for block in blocks if block in self._file_blocks)
        return Extents((self._offset_of(block), self.block_bytes) for block in valid).spans()

    def claims(self, entry: CPMEntry) -> Iterable[Span]:
        return self._extents(entry).spans() if entry.is_dir else self._spans(entry.blocks())

    def _boot_areas(self) -> list[Claim]:
        """Kaypro keeps part of its system in blocks reserved for the directory."""
        layout = self.layout
        end = layout.start + layout.entries * ENTRY.size
        spare = Extents([(end, self._offset_of(self._file_blocks.start) - end)])
        if reserved := set(range(self._file_blocks.start, layout.directory_blocks)):
            reserved.difference_update(*(entry.blocks() for entry in self.walk()))
            for span in self._spans(sorted(reserved)):
                spare.append(*span)
        return [
            Claim(0, layout.start, Use.SYSTEM, "boot tracks"),
            *(Claim(*span, Use.SYSTEM, "boot area behind the directory") for span in spare.spans()),
        ]

    def system_claims(self) -> Iterable[Claim]:
        yield from self._boot_areas()
        for span in self._spans(self._kept):
            yield Claim(*span, Use.SYSTEM, "reserved blocks")
        end = self._offset_of(self.layout.blocks)
        yield Claim(end, self.volume_bytes - end, Use.SYSTEM, "spare sectors")

    def free_spans(self) -> Iterable[Span]:
        end, bounded = 0, self._free + b"\0"
        while (start := bounded.find(1, end)) >= 0:
            end = bounded.index(0, start)
            yield self._offset_of(start), (end - start) * self.block_bytes

    def missing_spans(self) -> Iterable[Span]:
        return self._missing

    def own_faults(self, entries: list[CPMEntry]) -> Iterable[Fault]:
        return [entry.flaw._replace(path=entry.path) for entry in entries if entry.flaw]

    def block_name(self, offset: int) -> str:
        if 0 <= self._block_at(offset) < self.layout.blocks:
            return f"block {self._block_at(offset)}"
        track, sector = divmod(offset // self.layout.sector_bytes, self.layout.sectors)
        return f"track {track} sector {sector}"
