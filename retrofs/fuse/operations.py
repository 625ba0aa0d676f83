"""The base of every format's FUSE operations class."""

from retrofs.fuse.presentation import Presentation


class Operations(Presentation):
    pass
