"""Big directories, which grow and keep long names in a heap."""

import struct
from itertools import accumulate

from retrofs.errors import DamagedError, DirectoryFullError
from retrofs.formats.adfs import layout, names, sums
from retrofs.formats.adfs.layout import BIG_ENTRY, BIG_HEAD, BIG_TAIL, rounded
from retrofs.formats.adfs.listing import ADFSEntry, Listing, next_sequence
from retrofs.formats.records import Fields
from retrofs.volume import Fault, FaultKind

_STEP = layout.DIRECTORY_BYTES["big"]
_LARGEST = (4 << 20) - _STEP
_LONGEST_NAME = 255
_WORD = 4
_ROW_WORDS = BIG_ENTRY.size // _WORD


def stated_size(start: bytes) -> int:
    """The size that a directory's header gives, or the least if that makes no sense."""
    size: int = BIG_HEAD.parse(start)["size"]
    # FileCore's are whole steps, but other writers grow them by sectors.
    return size if _STEP <= size <= _LARGEST + _STEP and not size % layout.OLD_UNIT else _STEP


def _padded(name: str) -> bytes:
    return names.encoded(name, rounded(len(name) + 1, _WORD))


def _cost(name: str | None) -> int:
    return 0 if name is None else BIG_ENTRY.size + _WORD + rounded(len(name) + 1, _WORD)


def _column(rows: bytearray, field: str) -> memoryview:
    return memoryview(rows).cast("I")[BIG_ENTRY.offsets[field] // _WORD :: _ROW_WORDS]


class BigListing(Listing):
    def parse(self, data: bytes) -> None:
        self.start("", 0, b"")
        head = self._head = BIG_HEAD.parse(data)
        tail = self._tail = BIG_TAIL.parse(data, len(data) - BIG_TAIL.size)
        signed = head["signature"] == layout.BIG_START, tail["signature"] == layout.BIG_END
        if not any(signed):
            raise DamagedError("is not a directory: it has no signature")
        self._rows_at = BIG_HEAD.size + rounded(head["name_length"] + 1, _WORD)
        heap = self._rows_at + head["entries"] * BIG_ENTRY.size
        self._used = heap + rounded(head["heap_size"], _WORD)
        fits = self._used + BIG_TAIL.size <= len(data)
        if head["size"] != len(data) or head["name_length"] > _LONGEST_NAME or not fits:
            raise DamagedError("the sizes in the directory's header make no sense")
        self.name = names.decoded(data[BIG_HEAD.size :][: head["name_length"]])
        self.parent = head["parent"]
        self._rows = bytearray(data[self._rows_at : heap])
        for at in range(self._rows_at, heap, BIG_ENTRY.size):
            self._parse_row(BIG_ENTRY.parse(data, at), data, heap)
        self._mixed = sums.mix(data[: self._used])
        if not all(signed) or head["sequence"] != tail["sequence"]:
            self.flaw = Fault(FaultKind.BAD_SUM, "the two ends of the directory disagree")
        elif tail["check"] != self._check():
            self.flaw = Fault(FaultKind.BAD_SUM, "the directory's check byte is wrong")

    def _parse_row(self, row: Fields, data: bytes, heap: int) -> None:
        start = heap + row["name_offset"]
        if row["name_length"] > _LONGEST_NAME or start + row["name_length"] > self._used:
            raise DamagedError(f"the name of entry {len(self.entries)} lies outside the directory")
        name = data[start : start + row["name_length"]]
        entry = ADFSEntry()
        entry.name = names.decoded(name)
        entry.set_fields(row["load"], row["exec"], row["length"], row["address"], row["access"])
        self._heap.append(_padded(name.decode("latin-1")))
        self._heap_bytes += len(self._heap[-1])
        self._parsed(entry)

    def start(self, name: str, parent: int, signature: bytes) -> None:
        self._head, self._tail = BIG_HEAD.blank(), BIG_TAIL.blank()
        self._rows = bytearray()
        self._heap: list[bytes] = []
        self._heap_bytes = 0
        self.name, self.parent = name, parent

    def _check(self) -> int:
        tail = BIG_TAIL.build(self._tail)
        return sums.mix(sums.singly(bytes([self._mixed])) + tail[:4] + sums.singly(tail[4:7]))

    def _sealed_tail(self) -> bytes:
        self._tail.update(signature=layout.BIG_END, sequence=self._head["sequence"])
        self._tail["check"] = self._check()
        return BIG_TAIL.build(self._tail)

    def write(self) -> None:
        """FileCore relies on a heap without gaps and in the order of the entries."""
        count, size = len(self.entries), self.directory.size
        heap, backups = self._heap, _column(self._rows, "address").tobytes()
        if self._native_bytes() > size:
            # Another writer's directory, without padding or backups, stays so until it grows.
            heap, backups = [name.rstrip(b"\0") for name in heap], b""
        text = b"".join(heap)
        text += bytes(-len(text) % _WORD)
        self._head.update(
            sequence=next_sequence(self._head["sequence"]),
            signature=layout.BIG_START,
            name_length=len(self.name),
            size=size,
            entries=count,
            heap_size=len(text),
            parent=self.parent,
        )
        offsets = struct.pack(f"<{count + 1}I", 0, *accumulate(map(len, heap)))
        _column(self._rows, "name_offset")[:] = memoryview(offsets).cast("I")[:-1]
        head = BIG_HEAD.build(self._head) + _padded(self.name)
        body = head + self._rows + text
        if len(body) + len(backups) + BIG_TAIL.size > size:
            raise DamagedError("the directory's names overlap")
        self._rows_at, self._used, self._mixed = len(head), len(body), sums.mix(body)
        end = backups + self._sealed_tail()
        # One write, so that a device without a journal sees no half of it.
        gap = self.directory.extents.spans(len(body), size - len(body) - len(end))
        self._put(0, b"".join([body, *(self._cache.read(*span) for span in gap), end]))

    def _row(self, row: Fields, entry: ADFSEntry) -> bytes:
        row.update(load=entry.load, exec=entry.exec, length=entry.stored_length)
        row.update(address=entry.address, access=entry.access)
        return BIG_ENTRY.build(row)

    def store(self, entry: ADFSEntry) -> None:
        index = self._index(entry)
        at = index * BIG_ENTRY.size
        before = bytes(self._rows[at : at + BIG_ENTRY.size])
        row = self._row(BIG_ENTRY.parse(before), entry)
        if row == before:
            return
        self._rows[at : at + BIG_ENTRY.size] = row
        if not self._cache.device.atomic:
            self.write()
            return
        self._patch(self._rows_at + at, before, row)
        start = BIG_HEAD.build(self._head)[:_WORD]
        self._head["sequence"] = next_sequence(self._head["sequence"])
        self._patch(0, start, BIG_HEAD.build(self._head)[:_WORD])
        tail_at = self.directory.size - BIG_TAIL.size
        if (backups_at := tail_at - len(self.entries) * _WORD) >= self._used:
            self._put(backups_at + index * _WORD, entry.address.to_bytes(_WORD, "little"))
        self._put(tail_at, self._sealed_tail())

    def _patch(self, position: int, before: bytes, after: bytes) -> None:
        change = int.from_bytes(before, "big") ^ int.from_bytes(after, "big")
        following = self._used - position - len(after)
        self._mixed ^= sums.mix_within(change.to_bytes(len(after), "big"), following)
        self._put(position, after)

    def _native_bytes(self) -> int:
        frame = BIG_HEAD.size + rounded(len(self.name) + 1, _WORD) + BIG_TAIL.size
        return frame + len(self.entries) * (BIG_ENTRY.size + _WORD) + self._heap_bytes

    def bytes_needed(self, added: str | None = None, dropped: str | None = None) -> int:
        size = rounded(self._native_bytes() + _cost(added) - _cost(dropped), _STEP)
        if size > _LARGEST:
            raise DirectoryFullError("the directory is full: it cannot reach 4 MiB")
        return size

    def _insert_row(self, index: int, entry: ADFSEntry) -> None:
        at = index * BIG_ENTRY.size
        self._rows[at:at] = self._row(BIG_ENTRY.blank(name_length=len(entry.name)), entry)
        self._heap.insert(index, _padded(entry.name))
        self._heap_bytes += len(self._heap[index])

    def _remove_row(self, index: int, leave_trace: bool) -> None:
        del self._rows[index * BIG_ENTRY.size : (index + 1) * BIG_ENTRY.size]
        self._heap_bytes -= len(self._heap.pop(index))
