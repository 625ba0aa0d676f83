"""How the versions of the kernel differ."""

import re
from typing import NamedTuple

from retrofs.emulation.machine import NativePath
from retrofs.emulation.machines.elf.superblock import Superblock

Version = tuple[int, ...]


class Dialect(NamedTuple):
    since: Version
    # The names that it can both store and open.
    names: str
    longest_path: int = 2700
    # It measures a whole path against the limit for one name.
    needs_chdir: bool = False
    any_lump_size: bool = False
    # Version 5: 32-bit lump numbers, and directories that always fill their lumps.
    rewritten: bool = False

    def can_read(self, disk: Superblock) -> bool:
        return (self.rewritten or disk.table_type == 1) and (
            self.any_lump_size or disk.sectors_per_lump == 8
        )

    def can_name(self, path: NativePath) -> bool:
        return all(re.fullmatch(self.names, name) for name in path)


_NAME = "[A-Za-z0-9._-]"
_DIALECTS = (
    Dialect((0,), _NAME + "{1,18}", longest_path=126, needs_chdir=True, any_lump_size=True),
    Dialect((0, 3), _NAME + "{1,18}", any_lump_size=True),
    # Elf/OS Classic and Mini/DOS.
    Dialect((4, 2), _NAME + "{1,19}"),
    Dialect((5,), "[A-Za-z0-9._$-]{1,20}", longest_path=126, rewritten=True),
)


def dialect_of(version: Version) -> Dialect:
    return [dialect for dialect in _DIALECTS if dialect.since <= version][-1]


def name_of(version: Version) -> str:
    family = "Mini/DOS" if (4, 3) <= version < (5,) else "Elf/OS"
    return f"{family} {'.'.join(map(str, version))}"
