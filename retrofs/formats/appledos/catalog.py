"""The chain of catalog sectors, as a row of slots."""

from collections.abc import Container

from retrofs.errors import DamagedError, DirectoryFullError
from retrofs.formats.appledos import layout
from retrofs.formats.appledos.allocation import Disk
from retrofs.formats.appledos.layout import ENTRY, ENTRY_OFFSETS, LINK, NEVER_USED, SECTOR
from retrofs.formats.records import Fields
from retrofs.volume import Fault, FaultKind


class Catalog:
    def __init__(self, disk: Disk) -> None:
        self._disk = disk
        self.sectors: list[int] = []
        self.slots: list[bytes] = []
        # What ended the chain, if it was not a link to track 0.
        self.fault: Fault | None = None
        self._follow(disk.shape.catalog_start(disk.vtoc))

    def _follow(self, number: int | None) -> None:
        disk = self._disk
        while number is not None:
            if number in self.sectors or number == disk.shape.vtoc:
                self._fail(FaultKind.LOOP, f"the catalog loops back to {disk.name(number)}")
                return
            try:
                data = disk.read(number)
            except DamagedError as error:
                cut_off = number >= disk.shape.present
                self._fail(FaultKind.TRUNCATED if cut_off else FaultKind.UNREADABLE, str(error))
                return
            self.sectors.append(number)
            self.slots += [data[at : at + ENTRY.size] for at in ENTRY_OFFSETS]
            link = LINK.parse(data)
            number = disk.shape.number(link["track"], link["sector"])
        if link["track"]:
            place = f"{link['track']}/{link['sector']}"
            self._fail(FaultKind.BAD_CHAIN, f"the catalog leads to {place}, off the disk")

    def _fail(self, kind: FaultKind, message: str) -> None:
        place = (self.sectors[-1] * SECTOR, SECTOR) if self.sectors else (None, 0)
        self.fault = Fault(kind, message, None, *place)

    @property
    def end(self) -> int:
        """DOS looks no further than the first slot that was never used."""
        unused = (slot for slot, data in enumerate(self.slots) if data[0] == NEVER_USED)
        return next(unused, len(self.slots))

    def entries(self, deleted: bool = False) -> list[tuple[int, Fields]]:
        return [
            (slot, ENTRY.parse(data))
            for slot, data in enumerate(self.slots[: self.end])
            if (data[0] >= layout.FIRST_DELETED) == deleted
        ]

    @property
    def sectors_read(self) -> list[int]:
        """Those that DOS gets to."""
        return self.sectors[: self.end // len(ENTRY_OFFSETS) + 1]

    def stop_before(self, taken: Container[int]) -> None:
        """A link that DOS has not followed yet may be stale, and lead into a file."""
        for position in range(len(self.sectors_read), len(self.sectors)):
            if (number := self.sectors[position]) in taken:
                del self.sectors[position:], self.slots[position * len(ENTRY_OFFSETS) :]
                place = self._disk.name(number)
                self._fail(FaultKind.BAD_CHAIN, f"the catalog leads to {place}, part of a file")
                return

    def offset_of(self, slot: int) -> int:
        position, within = divmod(slot, len(ENTRY_OFFSETS))
        return self.sectors[position] * SECTOR + ENTRY_OFFSETS[within]

    def write(self, slot: int, data: bytes) -> None:
        if data != self.slots[slot]:
            self.slots[slot] = data
            self._disk.cache.write(self.offset_of(slot), data)

    def vacant_slot(self) -> int:
        for slot, data in enumerate(self.slots):
            if data[0] == NEVER_USED:
                self._move_end_past(slot)
            if not NEVER_USED < data[0] < layout.FIRST_DELETED:
                return slot
        raise DirectoryFullError("the catalog is full")

    def _move_end_past(self, end: int) -> None:
        """An entry hidden behind the end steps back, so that it is neither shown nor lost."""
        slots = self.slots
        later = (at for at in range(end + 1, len(slots)) if slots[at][0] < layout.FIRST_DELETED)
        following = next(later, None)
        if following is None or slots[following][0] == NEVER_USED:
            return
        spare = next((slot for slot in later if slots[slot][0] == NEVER_USED), None)
        if spare is None:
            raise DirectoryFullError("the catalog is full of hidden entries")
        self.write(spare, slots[following])
        self.write(following, bytes(ENTRY.size))
