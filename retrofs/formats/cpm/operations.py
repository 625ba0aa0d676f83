"""CP/M through FUSE."""

from retrofs.fuse.operations import Operations
from retrofs.text import Codec
from retrofs.text.plain import CPM_TEXT


class CPMOperations(Operations):
    lock_attribute = "cpm.read_only"

    def codec(self, name: str, attributes: dict[str, str]) -> Codec | None:
        return CPM_TEXT
