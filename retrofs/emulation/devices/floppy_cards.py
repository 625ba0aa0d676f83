"""The S-100 cards that put a WD controller and four drives on a computer's ports."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial

from retrofs.emulation.devices.floppy_drive import Drive
from retrofs.emulation.devices.wd1793 import Wd1793


class FloppyCard(ABC):
    """The controller's four registers from port `base` on, then the card's own."""

    base: int

    def __init__(self, controller: Wd1793) -> None:
        self.controller = controller
        self.drives = [Drive() for _ in range(4)]
        controller.drive = self.drives[0]
        self.inputs: dict[int, Callable[[], int]] = {
            self.base: controller.read_status,
            self.base + 1: lambda: controller.track,
            self.base + 2: lambda: controller.sector,
            self.base + 3: controller.read_data,
            self.base + 4: self._read_flags,
        }
        self.outputs: dict[int, Callable[[int], None]] = {
            self.base: controller.write_command,
            self.base + 1: partial(setattr, controller, "track"),
            self.base + 2: partial(setattr, controller, "sector"),
            self.base + 3: controller.write_data,
            self.base + 4: self._select,
        }

    @abstractmethod
    def _read_flags(self) -> int: ...

    @abstractmethod
    def _select(self, value: int) -> None: ...


class Cromemco(FloppyCard):
    """The 4FDC with a WD1771, or the 16FDC with a WD1793."""

    base = 0x30
    _AUXILIARY_PORT = 0x04
    _FINISHED, _MOTOR_ON, _HEAD_LOADED, _DATA_REQUEST = 0x01, 0x08, 0x20, 0x80
    _DOUBLE_DENSITY = 0x40
    # Both are active low.
    _FRONT_SIDE, _NO_RESTORE = 0x02, 0x08

    def __init__(self, controller: Wd1793) -> None:
        super().__init__(controller)
        # Bit 6 would say that a PerSci drive is still seeking.
        self.inputs[self._AUXILIARY_PORT] = lambda: 0
        self.outputs[self._AUXILIARY_PORT] = self._write_auxiliary

    def _read_flags(self) -> int:
        controller = self.controller
        if controller.poll():
            return self._DATA_REQUEST | self._HEAD_LOADED | self._MOTOR_ON
        flags = self._MOTOR_ON | (self._HEAD_LOADED if controller.head_loaded else 0)
        return flags | (self._FINISHED if controller.interrupt_request else 0)

    def _select(self, value: int) -> None:
        lines = value & 0xF
        self.controller.drive = self.drives[lines.bit_length() - 1] if lines else Drive()
        self.controller.double_density = bool(value & self._DOUBLE_DENSITY)

    def _write_auxiliary(self, value: int) -> None:
        self.controller.side = 0 if value & self._FRONT_SIDE else 1
        if not value & self._NO_RESTORE:
            self.controller.drive.positioner.cylinder = 0


class Tarbell(FloppyCard):
    """The double-density card."""

    base = 0x78
    _DOUBLE_DENSITY, _DATA_REQUEST = 0x08, 0x80

    def _read_flags(self) -> int:
        return self._DATA_REQUEST if self.controller.poll() else 0

    def _select(self, value: int) -> None:
        self.controller.drive = self.drives[value >> 4 & 3]
        self.controller.side = value >> 6 & 1
        self.controller.double_density = bool(value & self._DOUBLE_DENSITY)
