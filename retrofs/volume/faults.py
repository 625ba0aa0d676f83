"""The words for who owns a block and for what is wrong with a volume."""

from enum import Enum
from typing import NamedTuple


class Use(Enum):
    FILE = "file"
    DIRECTORY = "directory"
    SYSTEM = "system"
    DEFECT = "defect"
    FREE = "free"
    # Marked as used, though nothing that we know of owns it.
    UNOWNED = "unowned"


class Claim(NamedTuple):
    offset: int
    length: int
    use: Use
    # A path, or what a system area is for.
    owner: str = ""


class FaultKind(Enum):
    """In the order that they are mended: space is made safe before anything is allocated."""

    BAD_SUM = "bad-sum"
    USED_BUT_FREE = "used-but-free"
    BAD_ENTRY = "bad-entry"
    LOOP = "loop"
    CROSS_LINK = "cross-link"
    BAD_CHAIN = "bad-chain"
    UNREADABLE = "unreadable"
    TRUNCATED = "truncated"
    LEAK = "leak"


class Fault(NamedTuple):
    kind: FaultKind
    message: str
    path: str | None = None
    # The bytes of the volume concerned.
    offset: int | None = None
    length: int = 0
    # Whatever the format wants handed back when it is asked to mend this.
    detail: object = None
