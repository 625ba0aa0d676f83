"""ELFS through FUSE."""

from retrofs.fuse.operations import Operations
from retrofs.text import Codec
from retrofs.text.plain import ELFS_TEXT


class ELFSOperations(Operations):
    lock_attribute = "elfs.read_only"

    def codec(self, name: str, attributes: dict[str, str]) -> Codec | None:
        return ELFS_TEXT
