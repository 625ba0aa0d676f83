"""Elf/OS names. A kernel cannot even open a name that breaks its rules."""

import string

from retrofs.errors import InvalidError, NameTooLongError
from retrofs.volume import NameRules

_CHARACTERS = string.ascii_letters + string.digits + "._-"
# The longest name and the extra characters of each family of kernels.
CLASSIC, MINI_DOS, VERSION_5 = (18, ""), (19, ""), (20, "$")


class ElfOSNames(NameRules):
    case_sensitive = True
    allows_duplicates = True

    def __init__(self, longest: int, extra: str) -> None:
        self.longest = longest
        self._extra = extra

    def check(self, native: str) -> str:
        if len(native) > self.longest:
            raise NameTooLongError(f"{native}: names here have at most {self.longest} characters")
        if native.strip(_CHARACTERS + self._extra):
            allowed = " ".join("._-" + self._extra)
            raise InvalidError(f"{native}: names here take only letters, digits and {allowed}")
        return native
