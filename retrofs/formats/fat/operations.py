"""FAT through FUSE."""

from retrofs.formats.dosdir.operations import DOSOperations


class FATOperations(DOSOperations):
    lock_attribute = "fat.read_only"
