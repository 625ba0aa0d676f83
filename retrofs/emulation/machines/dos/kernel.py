"""How the kernels differ in their file calls."""

from dataclasses import dataclass

Version = tuple[int, int]


@dataclass(frozen=True)
class Kernel:
    name: str
    # MS-DOS continued the numbering of 86-DOS.
    version: Version

    @property
    def returns_bare_entries(self) -> bool:
        """Whether a search gives the 16-byte entry itself, with no drive byte before it."""
        return self.version < (0, 30)

    @property
    def record_bytes(self) -> int:
        """The least that it reads or writes."""
        return 128 if self.version < (1, 0) else 1

    @property
    def has_attributes(self) -> bool:
        return self.version >= (1, 10)

    @property
    def has_directories(self) -> bool:
        return self.version >= (2, 0)

    @property
    def devices(self) -> set[str]:
        """The names that open a device rather than a file."""
        return {
            name
            for since, names in _DEVICES.items()
            if self.version >= since
            for name in names.split()
        }


_DEVICES = {
    (1, 0): "CON AUX PRN LST",
    (1, 10): "NUL",
    (1, 20): "COM1 LPT1",
    (2, 0): "CLOCK$ COM2 COM3 COM4 LPT2 LPT3",
}
