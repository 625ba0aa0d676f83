"""Elf/OS through FUSE."""

from retrofs.fuse.operations import Operations
from retrofs.text import Codec
from retrofs.text.plain import ELFOS_TEXT


class ElfOSOperations(Operations):
    lock_attribute = "elfos.write_protected"
    execute_attribute = "elfos.executable"

    def codec(self, name: str, attributes: dict[str, str]) -> Codec | None:
        return ELFOS_TEXT
