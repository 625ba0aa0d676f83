"""ADFS through FUSE."""

from typing import ClassVar, NamedTuple

from retrofs.errors import InvalidError
from retrofs.formats.adfs.layout import LOCKED, WRITE
from retrofs.formats.adfs.listing import ADFSEntry
from retrofs.formats.adfs.names import ACCESS, EXEC, LOAD, TYPE, is_dated
from retrofs.fuse.operations import Operations
from retrofs.fuse.presentation import Attributes
from retrofs.text import Codec
from retrofs.text.plain import ACORN_TEXT, BBC_TEXT
from retrofs.volume import Entry

_BASIC = "FFB"
# Text, Command, Obey, Desktop, CSV, HTML, TaskExec, TaskObey, Makefile and BASIC as text.
_TEXT_TYPES = ("FFF", "FFE", "FEB", "FEA", "DFE", "FAF", "FD6", "FD7", "FE1", "FD1")
# As `attr` shows them.
_READ, _WRITE, _LOCKED = 0x01, 0x02, 0x08


class _ByContent(NamedTuple):
    """For a file with addresses, which has no type to go by."""

    basic: Codec
    text: Codec

    def to_host(self, native: bytes) -> bytes | None:
        listing = self.basic.to_host(native)
        return self.text.to_host(native) if listing is None else listing

    def to_native(self, host: bytes, previous: bytes | None = None) -> bytes:
        is_program = self.basic.to_host(previous) is not None if previous else self._lists(host)
        return (self.basic if is_program else self.text).to_native(host, previous)

    def _lists(self, host: bytes) -> bool:
        """Whether this is laid out exactly as a listing of ours, and so a copy of a program."""
        try:
            return bool(host) and self.basic.to_host(self.basic.to_native(host)) == host
        except InvalidError:
            return False


class ADFSOperations(Operations):
    text_attributes: ClassVar[Attributes] = {TYPE: "FFF"}

    def codec(self, name: str, attributes: Attributes) -> Codec | None:
        from retrofs.text.bbc import BBC_BASIC, BBC_BASIC_II

        kind = attributes.get(TYPE, "").upper()
        is_eight_bit = self.volume.layout.directories == "old"
        basic, text = (BBC_BASIC_II, BBC_TEXT) if is_eight_bit else (BBC_BASIC, ACORN_TEXT)
        if kind == _BASIC:
            return basic
        if LOAD in attributes and not is_dated(attributes):
            return _ByContent(basic, text)
        return text if kind in _TEXT_TYPES else None

    def permissions(self, entry: Entry) -> int:
        assert isinstance(entry, ADFSEntry)
        return 0o666 if entry.access & (WRITE | LOCKED) == WRITE else 0o444

    def attributes_for(self, entry: Entry, mode: int) -> Attributes:
        """A mode that is already shown changes nothing, since `attr` says more than it can."""
        if not (self.permissions(entry) ^ mode) & 0o200:
            return {}
        access = int(self.volume.attributes(entry.path)[ACCESS], 16)
        access = access & ~_LOCKED | _WRITE if mode & 0o200 else access | _LOCKED
        return {ACCESS: f"{access:02X}"}

    def inherited(self, attributes: Attributes) -> Attributes:
        """A type without its date, or else the addresses; and the access that no mode shows."""
        kept = dict(attributes)
        for name in (LOAD, EXEC) if is_dated(attributes) else (TYPE,):
            kept.pop(name, None)
        access = int(kept.pop(ACCESS, "0"), 16)
        if access & ~(_READ | _WRITE | _LOCKED):
            kept[ACCESS] = f"{access & ~_LOCKED:02X}"
        return kept
