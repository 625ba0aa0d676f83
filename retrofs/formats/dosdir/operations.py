"""What 86-DOS and FAT do alike through FUSE."""

from retrofs.fuse.operations import Operations
from retrofs.text import Codec
from retrofs.text.plain import DOS_TEXT


class DOSOperations(Operations):
    def codec(self, name: str, attributes: dict[str, str]) -> Codec | None:
        return DOS_TEXT

    def inherited(self, attributes: dict[str, str]) -> dict[str, str]:
        """An edited file needs archiving, whatever the old one said."""
        kept = super().inherited(attributes)
        kept.pop(f"{self.volume.prefix}.archive", None)
        return kept
