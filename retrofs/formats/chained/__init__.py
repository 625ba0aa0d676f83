"""What Elf/OS, 86-DOS, FAT and ELFS share: files as chains in one allocation table."""

from retrofs.formats.chained.rescue import ChainedVolume
from retrofs.formats.chained.storage import ChainEntry
from retrofs.formats.chained.table import ChainTable, TableLayout

__all__ = ["ChainEntry", "ChainTable", "ChainedVolume", "TableLayout"]
