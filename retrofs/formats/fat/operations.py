"""FAT through FUSE."""

from retrofs.formats.dosdir.operations import DOSOperations
from retrofs.formats.fat import acorn


class FATOperations(DOSOperations):
    lock_attribute = "fat.read_only"

    def takes_attribute(self, name: str) -> bool:
        return name == acorn.ATTRIBUTE or super().takes_attribute(name)
