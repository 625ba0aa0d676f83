"""An installation package through FUSE. It holds only programs, so nothing is text."""

from retrofs.fuse.operations import Operations


class ElfPackageOperations(Operations):
    execute_attribute = "elfos.executable"
