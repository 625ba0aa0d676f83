"""Apple DOS through FUSE."""

from typing import ClassVar

from retrofs.formats.appledos.names import TYPE, type_named
from retrofs.fuse.operations import Operations
from retrofs.text import Codec
from retrofs.text.applesoft import APPLESOFT
from retrofs.text.integer import INTEGER_BASIC
from retrofs.text.plain import APPLE_TEXT

_CODECS: dict[str, Codec] = {"T": APPLE_TEXT, "A": APPLESOFT, "I": INTEGER_BASIC}
# These describe the contents that an editor is replacing.
_OF_THE_CONTENTS = ("apple.sector_count", "apple.length", "apple.holes")


class AppleDOSOperations(Operations):
    lock_attribute = "apple.locked"
    text_attributes: ClassVar[dict[str, str]] = {TYPE: "T"}

    def codec(self, name: str, attributes: dict[str, str]) -> Codec | None:
        return None if self.volume.options.raw else _CODECS.get(type_named(attributes).name)

    def inherited(self, attributes: dict[str, str]) -> dict[str, str]:
        kept = super().inherited(attributes)
        return {name: value for name, value in kept.items() if name not in _OF_THE_CONTENTS}
