"""Between names as a disc stores them and paths as FileSwitch takes them."""

from retrofs.emulation.machine import NativePath
from retrofs.emulation.machines.riscos.kernel import RefusalError

_ON_DOS, _THROUGH_DOSFS = ".#&@%$^", "/?+=;<>"
_SHOWN = str.maketrans(_ON_DOS, _THROUGH_DOSFS)
_STORED = str.maketrans(_THROUGH_DOSFS, _ON_DOS)
# These would make a path that leads to some other object.
_MISLEADING = frozenset(".:*#$&@^%\\ \x7f")


def stored_name(shown: str, is_fat: bool) -> str:
    return shown.translate(_STORED) if is_fat else shown


def full_name(root: str, path: NativePath, is_fat: bool) -> str:
    names = [name.translate(_SHOWN) if is_fat else name for name in path]
    for name in names:
        if not name or any(c in _MISLEADING or not " " < c <= "\xff" for c in name):
            raise RefusalError(f"RISC OS has no way to spell the name {name!a}")
    # FileSwitch would take a pair of angle brackets for a variable.
    return ".".join([root, *names]).replace("<", "<60>")
