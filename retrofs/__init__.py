"""Mount vintage disk images read-write as ordinary directories."""

__version__ = "1.0.0"
