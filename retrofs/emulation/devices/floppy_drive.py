"""A floppy drive: a head that steps, over a disk or over nothing."""

from dataclasses import dataclass, field

from retrofs.emulation.devices.floppy_medium import Medium

_LAST_CYLINDER = 79


@dataclass
class Positioner:
    """The head carriage. The two drives of a PerSci 277 share one."""

    cylinder: int = 0

    def move(self, steps: int) -> None:
        self.cylinder = max(0, min(self.cylinder + steps, _LAST_CYLINDER))


@dataclass
class Drive:
    medium: Medium | None = None
    positioner: Positioner = field(default_factory=Positioner)
