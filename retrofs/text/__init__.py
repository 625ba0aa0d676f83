"""Native text and BASIC programs as UTF-8 with LF, and back."""

from typing import Protocol

from retrofs.text.host import looks_like_text

__all__ = ["Codec", "looks_like_text"]


class Codec(Protocol):
    def to_host(self, native: bytes) -> bytes | None:
        """None when the file is not of this kind, or would not survive the way back."""

    def to_native(self, host: bytes, previous: bytes | None = None) -> bytes:
        """The file that replaces `previous`: in its conventions, and equal if it means the same.

        An InvalidError names the line and the cause.
        """
