"""The known system disks, and the drives in which each one's I/O system takes another disk."""

from typing import NamedTuple

from retrofs.emulation.devices.floppy_cards import Cromemco, FloppyCard, Tarbell
from retrofs.emulation.machines.dos.kernel import Version
from retrofs.emulation.machines.scp.layouts import (
    DOUBLE_128,
    DOUBLE_192,
    LARGE_16,
    LARGE_32,
    LARGE_MSDOS,
    SMALL_16,
    SMALL_32,
    Layout,
)
from retrofs.emulation.outside import Published


class Bay(NamedTuple):
    letter: str
    unit: int
    # The two halves of a PerSci 277 move together.
    shares_positioner: bool = False


class System(NamedTuple):
    version: Version
    card: type[FloppyCard]
    published: Published
    bays: dict[Layout, Bay]


def _starter(path: str) -> Published:
    return Published("Sek13H/DosStarter", f"DOS Starter/{path}")


_PERSCI, _MINI = Bay("B", 1, shares_positioner=True), Bay("C", 2)
_SHORT_ENTRIES = {LARGE_16: _PERSCI, SMALL_16: _MINI}
_BOTH_ENTRIES = {**_SHORT_ENTRIES, LARGE_32: _PERSCI, SMALL_32: _MINI}

# The best reader of a layout comes first.
SYSTEMS = (
    System(
        (1, 14),
        Tarbell,
        Published("vgrichina/dos10", "assets/86dos114-tarbell-dd.imd"),
        {LARGE_16: Bay("C", 1), LARGE_32: Bay("C", 1), DOUBLE_128: Bay("F", 1)},
    ),
    System((1, 10), Cromemco, _starter("86-DOS1.10/86dos.imd"), _BOTH_ENTRIES),
    System((1, 0), Cromemco, _starter("86-DOS1.0/86dos.imd"), _BOTH_ENTRIES),
    System(
        (1, 25),
        Cromemco,
        _starter("MS-DOS1.25/msdoscr.imd"),
        {
            DOUBLE_192: Bay("B", 1),
            LARGE_MSDOS: Bay("B", 1),
            DOUBLE_128: Bay("D", 1),
            LARGE_32: Bay("D", 1),
        },
    ),
    System((0, 34), Cromemco, _starter("86-DOS0.34/86dos.imd"), _SHORT_ENTRIES),
    System((0, 11), Cromemco, _starter("86-DOS0.11/86dos.imd"), _SHORT_ENTRIES),
)
PUBLISHED = tuple(system.published for system in SYSTEMS)
# Earlier ones pad what they copy, and the one on the 1.10 disk is an owner's broken patch.
RDCPM_SYSTEMS = tuple(
    system.published for system in SYSTEMS if system.version in ((1, 0), (1, 14), (1, 25))
)


def bays(version: Version, card: FloppyCard) -> dict[Layout, Bay]:
    """Those of the latest known system for this card that is no later than `version`."""
    known = [s for s in SYSTEMS if isinstance(card, s.card) and s.version <= version]
    return max(known, key=lambda system: system.version).bays if known else {}
