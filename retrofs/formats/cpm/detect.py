"""Recognises CP/M, which records no parameters, by the layout under which its directory adds up."""

from typing import NamedTuple

from retrofs.errors import DamagedError, InvalidError
from retrofs.formats.cpm import evidence
from retrofs.formats.cpm.layout import (
    CDOS_LABEL,
    DISKDEFS,
    FILLER,
    LABEL,
    STAMPS,
    USERS,
    VACANT,
    Diskdef,
)
from retrofs.formats.cpm.medium import logical_view
from retrofs.formats.cpm.parts import Part, is_legible
from retrofs.media.device import BlockDevice
from retrofs.volume import Grade, Match, Options

_HOPELESS = 8
_BLANK_CHECK_BYTES = 1 << 20


class _Tally:
    """What a directory's slots look like under one layout."""

    def __init__(self, layout: Diskdef) -> None:
        self._layout = layout
        # Entries whose blocks fit their length exactly, other possible ones, and impossible ones.
        self.tight = self.loose = self.bad = 0
        # Labels, stamps, passwords and deleted files.
        self.traces = 0
        self.blocks: set[int] = set()
        self._seen: set[tuple[int, bytes, int]] = set()

    def count(self, slot: bytes) -> None:
        if slot[0] < USERS and is_legible(slot):
            self._count_file(Part(self._layout, 0, slot))
        elif slot[0] in (STAMPS, CDOS_LABEL) or (slot[0] >= USERS and is_legible(slot)):
            self.traces += slot[0] in (VACANT, LABEL, STAMPS)
            self.bad += STAMPS < slot[0] < 0x80
        elif slot[0] != VACANT:
            self.bad += 1

    def _count_file(self, part: Part) -> None:
        blocks = [block for block in part.blocks if block]
        identity = part.fields["status"], part.key, part.number
        shared = identity in self._seen or len(set(blocks) - self.blocks) < len(blocks)
        if shared or part.miscounts or part.strays():
            self.bad += 1
        elif any(block < self._layout.directory_blocks for block in blocks):
            self.loose += 1
        elif len(blocks) == part.blocks_needed and all(part.blocks[: len(blocks)]):
            self.tight += 1
        else:
            self.loose += 1
        self._seen.add(identity)
        self.blocks.update(blocks)


class _Fit(NamedTuple):
    grade: Grade
    score: int
    # Whether the image has the layout's size.
    whole: bool
    # Whether every entry adds up, and whether a file starts right behind the directory.
    exact: bool = False
    packed: bool = False


def variants(options: Options) -> dict[str, str]:
    from retrofs.formats.cpm import diskdefs

    own = {
        name: f"{layout.tracks} tracks of {layout.sectors} sectors of {layout.sector_bytes} bytes"
        for name, layout in DISKDEFS.items()
    }
    found = diskdefs.definitions(options)
    return own | {name: f"from {each.place.rpartition(': ')[0]}" for name, each in found.items()}


def probe(device: BlockDevice, options: Options) -> Match | None:
    if options.variant is not None or options.diskdefs is not None:
        return _probe_as_told(device, options)
    best = _best(device, DISKDEFS)
    if (not best or best[0][1].grade is Grade.BARELY) and evidence.may_hold_files(device):
        return _probe_installed(device, options) or _match(device, DISKDEFS, best)
    return _match(device, DISKDEFS, best)


def _match(
    device: BlockDevice, layouts: dict[str, Diskdef], best: list[tuple[str, _Fit]]
) -> Match | None:
    if not best:
        return None
    name, fit = best[0]
    return Match(fit.grade, name, logical_view(device, layouts[name]), layouts[name])


def _probe_as_told(device: BlockDevice, options: Options) -> Match | None:
    from retrofs.formats.cpm import diskdefs

    if options.variant is not None:
        layout = diskdefs.named(options.variant, options)
        if device.size <= layout.offset + layout.start:
            return None
        fit = _fit(device, layout) or _Fit(Grade.BARELY, 0, False)
        return _match(device, {options.variant: layout}, [(options.variant, fit)])
    theirs = diskdefs.usable(diskdefs.definitions(options))
    layouts = theirs | {name: layout for name, layout in DISKDEFS.items() if name not in theirs}
    best = _best(device, layouts, vouched=set(theirs.values()))
    if _are_rivals(layouts, [found for found in best if found[0] in theirs]):
        usual = [found for found in best if found[0] in DISKDEFS]
        if not usual and best[0][1].grade > Grade.BARELY:
            names = ", ".join(name for name, _ in best[:8])
            raise InvalidError(f"fits several CP/M layouts ({names}): choose with --variant")
        best = usual
    return _match(device, layouts, best)


def _probe_installed(device: BlockDevice, options: Options) -> Match | None:
    """cpmtools knows so many layouts that one is taken only if it alone fits, and fits exactly."""
    from retrofs.formats.cpm import diskdefs

    known = diskdefs.usable(diskdefs.definitions(options))
    layouts = {name: each for name, each in known.items() if each.offset + each.size == device.size}
    best = _best(device, layouts)
    if not best:
        return None
    layout, fit = layouts[best[0][0]], best[0][1]
    if not fit.exact or not (fit.packed or evidence.ends_directory(device, layout)):
        return None
    if evidence.runs_out_and_back(device) or evidence.is_mostly_unwritten(device, layout):
        return None
    return None if _are_rivals(layouts, best) else _match(device, layouts, best)


def _are_rivals(layouts: dict[str, Diskdef], best: list[tuple[str, _Fit]]) -> bool:
    """Whether they would read or write the disk differently."""
    ways = {
        (
            *(each.offset + each.start, each.skew, each.skew and each.sector_bytes),
            *(each.block_bytes, each.blocks, each.entries, each.directory_blocks, each.entry_bytes),
        )
        for each in (layouts[name] for name, _ in best)
    }
    return len(ways) > 1


def _best(
    device: BlockDevice, layouts: dict[str, Diskdef], vouched: set[Diskdef] | None = None
) -> list[tuple[str, _Fit]]:
    """All that fit equally well, in the order given."""
    fits = [
        (name, fit)
        for name, layout in layouts.items()
        if (fit := _fit(device, layout, layout in (vouched or ())))
    ]
    top = max((fit[:3] for _, fit in fits), default=None)
    best = [(name, fit) for name, fit in fits if fit[:3] == top]
    if len(best) < 2:
        return best
    doubts = {name: evidence.doubts(device, layouts[name]) for name, _ in best}
    return [(name, fit) for name, fit in best if doubts[name] == min(doubts.values())]


def _fit(device: BlockDevice, layout: Diskdef, vouched: bool = False) -> _Fit | None:
    """A layout is `vouched` for by the user who supplied it, so its size need not match."""
    surplus = device.size - layout.offset - layout.size
    too_long = surplus > layout.size // 16
    if (too_long and not vouched) or device.size <= layout.offset + layout.start:
        return None
    tally = _Tally(layout)
    for slot in evidence.slots(device, layout):
        tally.count(slot)
        if tally.bad >= _HOPELESS + 2 * tally.tight:
            return None
    shaped = not device.geometry or device.geometry[2:] == (layout.sectors, layout.sector_bytes)
    whole, files = surplus >= 0 and not too_long, tally.tight + tally.loose
    clean = not tally.bad and tally.tight > tally.loose
    if not shaped and not vouched:
        grade = Grade.BARELY
    elif whole and clean:
        grade = Grade.GOOD
    elif files:
        sound = tally.tight > 2 * tally.bad + tally.loose or (whole and not tally.bad)
        enough = whole or tally.tight >= 4 or (clean and _holds_blocks(device, layout, tally))
        # With no size to go by, the end of another layout's directory can pass for a whole one.
        sound = sound and (whole or vouched or not evidence.gaps(device, layout))
        grade = Grade.MAYBE if sound and enough else Grade.BARELY
    elif tally.bad:
        return None
    else:
        is_empty = (whole or vouched) and (tally.traces or _is_formatted(device, layout, vouched))
        grade = Grade.MAYBE if is_empty else Grade.BARELY
    score = 4 * (tally.tight - 2 * tally.bad) + 2 * tally.loose + bool(tally.traces)
    exact = grade > Grade.BARELY and not (tally.loose or tally.bad)
    return _Fit(grade, score, whole, exact, layout.directory_blocks in tally.blocks)


def _holds_blocks(device: BlockDevice, layout: Diskdef, tally: _Tally) -> bool:
    """cpmtools' images end with the last sector that was written."""
    last = layout.start + (max(tally.blocks, default=0) + 1) * layout.block_bytes - 1
    slot = layout.slot_of(last // layout.sector_bytes)
    return device.size > layout.offset + slot * layout.sector_bytes


def _is_formatted(device: BlockDevice, layout: Diskdef, vouched: bool) -> bool:
    """An empty directory counts on a disk with no data behind it, but something before it."""
    from retrofs.formats.foreign import known_system

    start = layout.offset + layout.start + layout.directory_blocks * layout.block_bytes
    end = min(device.size, layout.offset + layout.size, start + _BLANK_CHECK_BYTES)
    try:
        if device.read(start, max(0, end - start)).strip(FILLER):
            return False
        head = device.read(layout.offset, min(layout.start, _BLANK_CHECK_BYTES))
        # Other systems format with E5 too, and small files fit where the boot tracks would be.
        return vouched or bool(head.strip(FILLER) and not known_system(head))
    except DamagedError:
        return False
