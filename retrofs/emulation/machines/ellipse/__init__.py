"""The Ellipse 1100, running Ellipse DOS."""

from retrofs.emulation.machines.ellipse.startup import PUBLISHED, boot, is_bootable

__all__ = ["PUBLISHED", "boot", "is_bootable"]
