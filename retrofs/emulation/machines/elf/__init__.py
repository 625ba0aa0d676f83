"""The COSMAC Elf, running Elf/OS or Mini/DOS."""

from retrofs.emulation.machines.elf.startup import PUBLISHED, boot, is_bootable

__all__ = ["PUBLISHED", "boot", "is_bootable"]
