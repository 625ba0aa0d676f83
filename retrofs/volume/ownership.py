"""The one map of who owns each block. Cross-links, leaks and the rest fall out of it."""

from bisect import bisect_right
from collections.abc import Iterator
from typing import Any

from retrofs.media.device import Span
from retrofs.volume.entry import Entry
from retrofs.volume.faults import Claim, Fault, FaultKind, Use
from retrofs.volume.tree import Tree

_ENTRY_USES = (Use.FILE, Use.DIRECTORY)
_ORDER = list(FaultKind)


class Ownership:
    def __init__(self, volume: Tree[Any]) -> None:
        self._volume = volume
        # The whole volume in ascending order, each byte once. A contested block has one owner.
        self.claims: list[Claim] = []
        self.faults: list[Fault] = []
        # Paths whose bytes cannot be trusted, with the reason.
        self.broken: dict[str, str] = {}
        self._reported: set[tuple[FaultKind, str, str]] = set()
        self._entries = {entry.path: entry for entry in [volume.root, *volume.walk()]}
        self._survey()
        self.faults.sort(key=lambda fault: _ORDER.index(fault.kind))

    def at(self, offset: int) -> Claim | None:
        index = bisect_right(self.claims, offset, key=lambda claim: claim.offset) - 1
        if index < 0 or offset >= self.claims[index].offset + self.claims[index].length:
            return None
        return self.claims[index]

    def within(self, offset: int, length: int) -> Iterator[Claim]:
        """The claims on a range, cut to it."""
        end = offset + length
        while offset < end and (claim := self.at(offset)):
            stop = min(end, claim.offset + claim.length)
            yield claim._replace(offset=offset, length=stop - offset)
            offset = stop

    def is_free(self, spans: list[Span]) -> bool:
        return all(
            sum(claim.length for claim in self.within(*span) if claim.use is Use.FREE) == span[1]
            for span in spans
        )

    def _survey(self) -> None:
        volume = self._volume
        owned = [claim for claim in volume.system_claims() if claim.length]
        for path, entry in self._entries.items():
            use = Use.DIRECTORY if entry.is_dir else Use.FILE
            if not entry.is_alias:
                owned += (Claim(*span, use, path) for span in volume.claims(entry) if span[1])
            if entry.damage:
                self.faults.append(entry.damage._replace(path=path))
                self.broken[path] = entry.damage.message
        self.faults += volume.own_faults(list(self._entries.values()))
        self._fill_gaps(self._settle(owned), sorted(volume.free_spans()))
        for span in volume.cache.device.unreadable():
            self._lose(span, FaultKind.UNREADABLE, "cannot be read")
        for span in volume.missing_spans():
            self._lose(span, FaultKind.TRUNCATED, "lies past the end of the image")

    def _settle(self, owned: list[Claim]) -> list[Claim]:
        """Report overlaps and cut them away."""
        owned.sort(key=lambda claim: (claim.offset, -claim.length))
        settled: list[Claim] = []
        furthest, end = Claim(0, 0, Use.FREE), 0
        for claim in owned:
            stop = claim.offset + claim.length
            if claim.offset < end:
                self._cross_link(furthest, claim, (claim.offset, min(stop, end) - claim.offset))
            if stop > end:
                start = max(end, claim.offset)
                settled.append(Claim(start, stop - start, claim.use, claim.owner))
                furthest, end = claim, stop
        return settled

    def _cross_link(self, first: Claim, second: Claim, span: Span) -> None:
        """Blame the owner that has a fault of its own; else the files; else the directories."""
        rivals = [claim for claim in (first, second) if claim.use in _ENTRY_USES]
        blamed = (
            [claim for claim in rivals if self._entries[claim.owner].damage]
            or [claim for claim in rivals if not self._holds_data(claim.owner, span)]
            or [claim for claim in rivals if claim.use is Use.FILE]
            or rivals
        )
        for claim in blamed:
            other = first if claim is second else second
            message = f"shares {self._volume.block_name(span[0])} with {other.owner}"
            self._report(FaultKind.CROSS_LINK, message, claim, span, other.owner)

    def _holds_data(self, path: str, span: Span) -> bool:
        """False for the slack at the end of a file, which a fault cannot spoil."""
        entry: Entry = self._entries[path]
        if entry.is_dir or path in self.broken:
            return True
        slack = self._volume._extents(entry).spans(entry.size)
        return not any(at <= span[0] and span[0] + span[1] <= at + length for at, length in slack)

    def _report(self, kind: FaultKind, message: str, claim: Claim, span: Span, other: str) -> None:
        path = claim.owner if claim.use in _ENTRY_USES else None
        if path and kind is not FaultKind.USED_BUT_FREE and self._holds_data(path, span):
            self.broken.setdefault(path, message)
        if (kind, claim.owner, other) not in self._reported:
            self._reported.add((kind, claim.owner, other))
            text = message if path or not claim.owner else f"{claim.owner}: {message}"
            self.faults.append(Fault(kind, text, path, *span))

    def _fill_gaps(self, settled: list[Claim], free: list[Span]) -> None:
        volume_end = Claim(self._volume.volume_bytes, 0, Use.SYSTEM)
        position = index = 0
        for claim in [*settled, volume_end]:
            stop = claim.offset + claim.length
            while index < len(free) and free[index][0] < stop:
                start, end = max(position, free[index][0]), free[index][0] + free[index][1]
                if start < min(end, claim.offset):
                    self._unowned(position, start)
                    position = min(end, claim.offset)
                    self.claims.append(Claim(start, position - start, Use.FREE))
                start = max(start, claim.offset)
                if start < min(end, stop):
                    self._used_but_free(claim, (start, min(end, stop) - start))
                if end > stop:
                    break
                index += 1
            self._unowned(position, min(claim.offset, volume_end.offset))
            if claim.length:
                self.claims.append(claim)
            position = max(position, stop)

    def _used_but_free(self, claim: Claim, span: Span) -> None:
        message = f"{self._volume.block_name(span[0])} is in use but marked free"
        self._report(FaultKind.USED_BUT_FREE, message, claim, span, str(span))

    def _unowned(self, start: int, end: int) -> None:
        if start >= end:
            return
        self.claims.append(Claim(start, end - start, Use.UNOWNED))
        if not self._volume.keeps_unowned:
            place = self._volume.block_name(start)
            message = f"{end - start} bytes from {place} are marked used but belong to nothing"
            self.faults.append(Fault(FaultKind.LEAK, message, None, start, end - start))

    def _lose(self, span: Span, kind: FaultKind, what: str) -> None:
        for claim in self.within(*span):
            lost = claim.offset, claim.length
            if kind is FaultKind.TRUNCATED:
                if claim.use not in _ENTRY_USES or not self._holds_data(claim.owner, lost):
                    continue
            elif claim.use is Use.DEFECT:
                continue
            message = f"{self._volume.block_name(claim.offset)} {what}"
            self._report(kind, message, claim, lost, "" if kind is FaultKind.TRUNCATED else message)
