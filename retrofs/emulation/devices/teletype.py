"""A console that is typed at a line at a time and prints plain text."""

from collections import deque

from retrofs.errors import EmulationError, InvalidError

_PAPER_BYTES = 16 << 20


class Teletype:
    """Each character of `newlines` starts a line; any other CR or LF is dropped."""

    def __init__(self, newlines: str) -> None:
        self.keys: deque[int] = deque()
        self._paper = bytearray()
        self._line_ends = {ord(end): "\n" if end in newlines else None for end in "\r\n"}

    def type_line(self, line: str) -> None:
        try:
            self.keys.extend(line.encode("latin-1") + b"\r")
        except UnicodeEncodeError as error:
            raise InvalidError(f"the keyboard has no {line[error.start]!r}") from None

    def print(self, text: bytes) -> None:
        self._paper += text
        if len(self._paper) > _PAPER_BYTES:
            self._paper.clear()
            raise EmulationError("the system prints without end")

    def tear_off(self) -> str:
        """All that was printed since the last time."""
        text = self._paper.decode("latin-1").translate(self._line_ends)
        self._paper.clear()
        return text
