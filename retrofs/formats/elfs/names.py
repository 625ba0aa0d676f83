"""ELFS names: 10.3, in upper case."""

import string

from retrofs.errors import InvalidError
from retrofs.formats.chained.names import padded_parts, require_fit
from retrofs.formats.elfs.layout import STEM_LENGTH
from retrofs.formats.records import Fields
from retrofs.volume import NameRules
from retrofs.volume.names import ascii_upper

ENCODING = "latin-1"
_PUNCTUATION = "!#$%&'()-@^_`{}~"
_ASCII = string.ascii_letters + string.digits + _PUNCTUATION + "."


class ELFSNames(NameRules):
    longest = 14
    upper_only = True

    def check(self, native: str) -> str:
        require_fit(native, STEM_LENGTH)
        if not all(letter in _ASCII or "\x80" <= letter <= "\xff" for letter in native):
            raise InvalidError(f"{native}: names here take only letters, digits and {_PUNCTUATION}")
        return ascii_upper(native)


def name_fields(name: str) -> Fields:
    stem, extension = padded_parts(name, STEM_LENGTH)
    return {"stem": stem.encode(ENCODING), "extension": extension.encode(ENCODING)}
