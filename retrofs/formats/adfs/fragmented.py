"""Space under a new map, where small files of one directory may share a fragment."""

from collections.abc import Iterable, Iterator

from retrofs.errors import DiskFullError
from retrofs.formats.adfs import layout
from retrofs.formats.adfs.boot import BootBlock
from retrofs.formats.adfs.layout import DEFECT_ID, SYSTEM_ID, Shape, rounded
from retrofs.formats.adfs.listing import ADFSEntry, Listing
from retrofs.formats.adfs.newmap import NewMap
from retrofs.formats.adfs.space import Opener, Space
from retrofs.media.cache import DIRTY_BYTES, BlockCache
from retrofs.media.device import Span
from retrofs.volume import Claim, Extents, Fault, FaultKind, Use

# An address is an id and then one of these: 0 for an object that is not shared, else a place in it.
_PLACES = 0x100


def id_of(entry: ADFSEntry) -> int:
    return entry.address // _PLACES


def address_of(number: int, place: int = 0) -> int:
    return number * _PLACES + place


def _without(spans: Iterable[Span], taken: Iterable[Span]) -> Iterator[Span]:
    holes = sorted(taken)
    for start, length in spans:
        end = start + length
        for at, size in holes:
            if start < at < end:
                yield start, at - start
            if at < end:
                start = max(start, at + size)
        if start < end:
            yield start, end - start


class FragmentedSpace(Space):
    map: NewMap
    nowhere = 1

    def __init__(self, cache: BlockCache, shape: Shape, opener: Opener) -> None:
        super().__init__(cache, shape, opener)
        assert shape.zoning is not None
        self._zoning = shape.zoning
        self.map = NewMap(cache, shape.zoning, shape.size)
        self.root.address = self.map.fields["root"]
        self._share: int = shape.sector << (self.map.fields["log2_share"] & 15)
        # By id. The map does not record sharing, but it never leaves a directory.
        self.users: dict[int, list[ADFSEntry]] = {}
        self._breaks = [zone for zone in self.map.zones if zone.broken_at is not None]

    def _offset(self, entry: ADFSEntry) -> int:
        return max(0, entry.address % _PLACES - 1) * self._share

    def _whole(self, number: int) -> Extents:
        return Extents(self.map.objects.get(number, ()) if number >= SYSTEM_ID else ())

    def locate(self, entry: ADFSEntry) -> None:
        entry.extents = self._whole(id_of(entry) if entry.size else 0)
        if entry.address % _PLACES:
            length = rounded(entry.size, self._shape.sector)
            entry.extents = Extents(entry.extents.runs(self._offset(entry), length))
        if entry.extents.length < entry.size:
            lack = "is longer than its fragments" if entry.extents.length else "is not in the map"
            entry.damage = Fault(FaultKind.BAD_CHAIN, lack)
        elif self._breaks and self._is_in_doubt(entry):
            entry.damage = Fault(FaultKind.UNREADABLE, "has fragments that may be free space")

    def _is_in_doubt(self, entry: ADFSEntry) -> bool:
        """Off its chain, a free fragment's link passes for an id."""
        pieces = self.map.objects.get(id_of(entry), []) if entry.size else []
        surplus = sum(length for _, length in pieces) - self._offset(entry) - entry.size
        return id_of(entry) != SYSTEM_ID and any(
            surplus >= length
            and (at := self.map.zone_of(start).broken_at) is not None
            and at <= start
            for start, length in pieces[:-1]
        )

    def enter(self, entry: ADFSEntry) -> None:
        self.locate(entry)
        if id_of(entry) >= SYSTEM_ID and id_of(entry) in self.map.objects:
            self.users.setdefault(id_of(entry), []).append(entry)

    def _is_alone(self, entry: ADFSEntry) -> bool:
        return id_of(entry) != SYSTEM_ID and self.users.get(id_of(entry)) == [entry]

    def is_tied_to_directory(self, entry: ADFSEntry) -> bool:
        """A directory takes along the files that live in its fragment."""
        others = (user for user in self.users.get(id_of(entry), ()) if user is not entry)
        strangers = any(user.home is not entry.listing or user.home is None for user in others)
        return bool(entry.size) and (strangers or id_of(entry) == SYSTEM_ID)

    def claims(self, entry: ADFSEntry) -> Iterable[Span]:
        return self.map.objects[id_of(entry)] if self._is_alone(entry) else entry.extents.spans()

    def system_claims(self) -> Iterable[Claim]:
        fixed = [(self._zoning.map_offset, 2 * self._zoning.map_bytes, "map")]
        if self._shape.has_boot_block:
            fixed.append((layout.BOOT_OFFSET, layout.BOOT_BLOCK.size, "boot block"))
        yield from (Claim(offset, length, Use.SYSTEM, owner) for offset, length, owner in fixed)
        for piece in self.map.objects.get(DEFECT_ID, ()):
            yield Claim(*piece, Use.DEFECT, "defect")
        for number, users in {SYSTEM_ID: [], **self.users}.items():
            if number == SYSTEM_ID or len(users) > 1 or users[0].is_alias:
                taken = [span for user in users for span in user.extents.spans()]
                taken += [area[:2] for area in fixed]
                for span in _without(self.map.objects.get(number, ()), taken):
                    yield Claim(*span, Use.SYSTEM, "spare sectors of a shared fragment")

    def faults(self) -> Iterable[Fault]:
        yield from self.map.faults()
        for users in self.users.values():
            if len(users) == 1:
                continue
            first, *others = [user for user in users if user.size and not user.is_alias] or users[
                :1
            ]
            for user in others:
                if user.home not in (first.home, first.listing):
                    message = f"shares a fragment with {first.path}, in another directory"
                    yield Fault(FaultKind.CROSS_LINK, message, user.path)

    def resize(self, entry: ADFSEntry, size: int, parent: ADFSEntry) -> None:
        if size < entry.size:
            self._shrink(entry, size)
            return
        if size > entry.extents.length:
            self._grow(entry, size, parent)
        entry.size = size
        if entry.address % _PLACES:
            self.locate(entry)

    def _shrink(self, entry: ADFSEntry, size: int) -> None:
        number, entry.size = id_of(entry), size
        if not size:
            self._repoint(entry, self.nowhere)
            self._leave(entry, number)
            return
        self._store(entry)
        if self._is_alone(entry):
            self.map.cut(number, self._whole(number).length, self._offset(entry) + size)
            self.map.write()
        self.locate(entry)

    def _grow(self, entry: ADFSEntry, size: int, parent: ADFSEntry) -> None:
        number, starts_it = id_of(entry), entry.size and not self._offset(entry)
        if entry.listing and starts_it and number != SYSTEM_ID:
            for user in [user for user in self.users[number] if user.home is entry.listing]:
                self.copy_out(user, entry)
        if not (starts_it and self._is_alone(entry)):
            self._rehouse(entry, size, parent)
            return
        held = self._whole(number) if entry.address % _PLACES else entry.extents
        if size <= held.length:
            return
        self._require(size - held.length, entry)
        if not entry.is_dir:
            entry.address = address_of(number)
        elif self.may_rearrange and self._grow_in_one_piece(entry, size, parent):
            return
        else:
            held = self._whole(number)
        # Packing holds the file in memory, so a file that gets large is packed while it is not.
        early = held.length < DIRTY_BYTES <= size and self._cache.device.atomic
        added = None if early else self.map.append(number, size - held.length)
        if added is not None:
            for piece in added:
                held.append(*piece)
            entry.extents = held
        elif self.map.free_bytes >= size and not self._cache.device.atomic and not entry.is_dir:
            self._rehouse(entry, size, parent)
        else:
            self.map.pack(number, size)
            entry.extents = self._whole(number)
            self._copy(held, entry.extents, entry.size, overlap=-1)
        self.map.write()

    def _grow_in_one_piece(self, directory: ADFSEntry, size: int, parent: ADFSEntry) -> bool:
        """FileCore follows a directory's fragments, but other readers take it for one run."""
        number = id_of(directory)
        while (lack := size - self._whole(number).length) > 0:
            end = sum(self.map.objects[number][-1])
            if room := self.map.room_at(end):
                if self.map.append(number, min(lack, room)) is None:
                    return False
            elif directory is not self.root and any(free >= size for _, free in self.map.free):
                self._rehouse(directory, size, parent)
                return True
            elif directory is not self.root or not self._evict(end, lack):
                return False
        self.map.write()
        directory.extents = self._whole(number)
        return True

    def _evict(self, offset: int, spare: int) -> bool:
        """Move what lies here out of the root's way, whose address has to stay as it is."""
        list(self.listings())
        pieces = (item for item in self.map.objects.items() if item[0] > SYSTEM_ID)
        number = next((number for number, spans in pieces if offset in dict(spans)), 0)
        users = list(self.users.get(number, ()))
        cost = sum(user.size + 2 * self._zoning.smallest for user in users)
        if not users or self.root in users or cost > min(DIRTY_BYTES, self.map.free_bytes - spare):
            return False
        for user in users:
            self.copy_out(user, user.home.directory if user.home else user)
        return True

    def _rehouse(self, entry: ADFSEntry, size: int, parent: ADFSEntry) -> None:
        self._require(size, entry)
        before, near = id_of(entry), parent.extents.offset_of(0)
        if not entry.size:
            self.release(entry)
        number = self.map.create(size, near, in_one_piece=size < DIRTY_BYTES)
        self.map.write()
        self.users[number] = [entry]
        target = self._whole(number)
        # As FileCore does, offer what a directory leaves of its fragment to its files.
        offers = entry.is_dir and self._shape.directories == "new" and target.length > size
        address = address_of(number, offers)
        if entry.size:
            self._copy(entry.extents, target, min(entry.size, entry.extents.length), overlap=-1)
            self._repoint(entry, address)
            self._leave(entry, before)
        entry.address, entry.extents = address, target

    def copy_out(self, entry: ADFSEntry, parent: ADFSEntry) -> None:
        if entry.size:
            self._rehouse(entry, entry.size, parent)
            self.locate(entry)
        else:
            number = id_of(entry)
            self._repoint(entry, self.nowhere)
            self._leave(entry, number)

    def release(self, entry: ADFSEntry) -> None:
        if not entry.size and id_of(entry) in self.users:
            # An empty file's id may be stale, and in use in a directory that has not been read.
            list(self.listings())
        self._leave(entry, id_of(entry))

    def _leave(self, entry: ADFSEntry, number: int) -> None:
        users = self.users.get(number, [])
        if entry in users:
            users.remove(entry)
            if not users and number != SYSTEM_ID:
                del self.users[number]
                self.map.release(number)
                self.map.write()

    def _store(self, entry: ADFSEntry) -> None:
        super()._store(entry)
        if entry is self.root and entry.address != self.map.fields["root"]:
            self.map.fields["root"] = entry.address
            self.map.write()
            if entry.listing:
                entry.listing.parent = entry.address
            if self._shape.has_boot_block:
                boot = BootBlock(self._cache)
                boot.record["root"] = entry.address
                boot.write()

    def _require(self, length: int, keep: ADFSEntry) -> None:
        """When space runs out, small files are made to share fragments."""
        if self.map.free_bytes < length and self.may_rearrange:
            for listing in self.listings():
                self._squeeze(listing, length, keep)
        if self.map.free_bytes < length:
            raise DiskFullError("the disk is full")

    def _squeeze(self, listing: Listing, length: int, keep: ADFSEntry) -> None:
        files = [entry for entry in listing.entries if entry.size and not entry.is_dir]
        directory = listing.directory
        offers = self._shape.directories == "new" and directory.address % _PLACES
        # How far each short object is filled.
        hosts: dict[int, int] = {}
        for entry in [directory] * bool(offers) + sorted(files, key=lambda entry: -entry.size):
            number = id_of(entry)
            pieces, users = self.map.objects[number], self.users[number]
            if self.map.free_bytes >= length:
                return
            if number == SYSTEM_ID or keep in users or number in hosts:
                continue
            if len(pieces) > 1 or pieces[0][1] >= 2 * self._zoning.smallest:
                continue
            movable = len(users) == 1 and not entry.is_dir
            host = next(
                (host for host in hosts if movable and self._fits(entry, host, hosts)), None
            )
            if host is None:
                hosts[number] = max(self._offset(user) + user.size for user in users)
            else:
                self._lodge(entry, host, rounded(hosts[host], self._share))
                hosts[host] = self._offset(entry) + entry.size

    def _fits(self, entry: ADFSEntry, host: int, filled: dict[int, int]) -> bool:
        offset = rounded(filled[host], self._share)
        room = self.map.objects[host][0][1] - offset
        return entry.size <= room and offset // self._share + 1 < _PLACES

    def _lodge(self, entry: ADFSEntry, host: int, offset: int) -> None:
        before, start = id_of(entry), self.map.objects[host][0][0] + offset
        for user in self.users[host]:
            if not user.address % _PLACES:
                self._repoint(user, address_of(host, 1))
        self._copy(entry.extents, Extents([(start, entry.size)]), entry.size)
        self._repoint(entry, address_of(host, offset // self._share + 1))
        self.users[host].append(entry)
        self._leave(entry, before)
