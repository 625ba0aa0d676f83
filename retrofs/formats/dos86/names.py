"""86-DOS names. The kernel takes almost any character, but cannot open all that it can store."""

from retrofs.errors import InvalidError
from retrofs.formats.chained.names import require_fit
from retrofs.formats.dosdir.layout import STEM_LENGTH
from retrofs.volume import NameRules
from retrofs.volume.names import ascii_upper

_WILDCARDS = "*?"
# Kernels up to 1.00 take these for lower case and look for [\]^ instead.
_MISFOLDED = "{|}~"
_DEVICES = ("CON", "AUX", "PRN", "LST", "NUL")


class DOS86Names(NameRules):
    longest = 12
    upper_only = True
    allows_duplicates = True

    def __init__(self, ms_dos: bool) -> None:
        self._refused = _WILDCARDS if ms_dos else _WILDCARDS + _MISFOLDED

    def check(self, native: str) -> str:
        require_fit(native, STEM_LENGTH)
        if not (native.isascii() and native.isprintable()) or set(native) & set(self._refused):
            raise InvalidError(f"{native}: names here are ASCII without {' '.join(self._refused)}")
        if native.startswith("."):
            raise InvalidError(f"{native}: names here cannot start with a dot")
        name = ascii_upper(native)
        if name.partition(".")[0] in _DEVICES:
            raise InvalidError(f"{native}: is the name of a device")
        return name
