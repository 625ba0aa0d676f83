"""What a mount knows of a file beyond what the volume stores."""

import hashlib
from collections.abc import Iterator

from retrofs.fuse.scratch import Spool
from retrofs.volume.tree import join_path


def inode_of(text: str) -> int:
    """The same on every mount, and small enough for tools that count in doubles."""
    digest = hashlib.blake2b(text.encode(errors="surrogatepass"), digest_size=6).digest()
    return int.from_bytes(digest, "little") + 2


class Node:
    """One per file, however its name is spelled. A file is in one of these states:

    stored      on the volume under the name that it is shown by
    displaced   renamed to a scratch name, but left on the volume under its old one
    held        in a spool alone: under a scratch name, or a draft of a file yet to be saved

    Under the text view an open stored file has a spool too, which holds the host's text.
    """

    parent: "Node | None" = None
    stored = False
    # The directory that a displaced file is still stored in.
    home: "Node | None" = None
    spool: Spool | None = None
    # Whether the spool is to be saved on the volume, and whether it has changed since.
    draft = False
    unsaved = False
    # Emptied and not yet written to. A shell closes a descriptor once before it writes.
    emptied = False
    handles = 0
    writers = 0
    # Created by this mount, so it may be an editor's new version of another file.
    fresh = False
    # The file that this is a new version of, which now has a backup name.
    model: "Node | None" = None
    # Created as by cp -a, which gives a file its type only after its contents.
    awaits_type = False
    # Under the text view, the native contents from before the save that is under way.
    former: bytes | None = None
    # The handle whose release ends that save.
    emptier: int | None = None
    # Whether anybody may have read it since its time last changed.
    observed = True
    # Given the attributes of a file without a date, which a later utimens must not undo.
    undated = False
    # Changed by another program while it was open.
    stale = False
    # Shown instead of the native date: exact, or for a file that has none.
    mtime_ns: int | None = None
    # Whether utimens came after the last write.
    dated_by_hand = False
    # Of a held file, and whether chmod gave it.
    mode = 0o666
    mode_given = False
    text_size: int | None = None
    # For the nested view; None until the file has been probed.
    is_image: bool | None = None

    def __init__(self, path: str, name: str, inode: int, is_dir: bool) -> None:
        # On the volume: for a displaced file its old path, for a draft its future one.
        self.path = path
        self.name = name
        self.inode = inode
        self.is_dir = is_dir
        # Those that were set by hand; for a held file, all it has.
        self.attributes: dict[str, str] = {}
        if is_dir:
            # Stored and displaced files by their name on the volume, the others by folded name.
            self.children: dict[str, Node] = {}
            self.displaced: dict[str, Node] = {}
            self.extras: dict[str, Node] = {}
            # By folded name, the time last shown for an undated file that has left it.
            self.vacated: dict[str, int] = {}

    def move_to(self, path: str) -> None:
        self.path = path
        if self.is_dir:
            for name, child in (self.children | self.displaced).items():
                child.move_to(join_path(path, name))
            for child in self.extras.values():
                if not child.stored:
                    child.path = join_path(path, child.name)

    def descendants(self) -> Iterator["Node"]:
        if self.is_dir:
            for child in [*self.children.values(), *self.extras.values()]:
                yield child
                yield from child.descendants()
