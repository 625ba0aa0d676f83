"""The model that every format implements and every tool works against."""

from retrofs.volume.driver import Deleted, Grade, Match, Options
from retrofs.volume.entry import Entry, Extents
from retrofs.volume.faults import Claim, Fault, FaultKind, Use
from retrofs.volume.names import NameRules
from retrofs.volume.volume import Volume

__all__ = [
    "Claim",
    "Deleted",
    "Entry",
    "Extents",
    "Fault",
    "FaultKind",
    "Grade",
    "Match",
    "NameRules",
    "Options",
    "Use",
    "Volume",
]
