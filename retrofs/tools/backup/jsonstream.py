"""A JSON object whose long lists are written and read an item at a time."""

import json
import re
from collections.abc import Container, Iterable, Iterator
from typing import Any, TextIO

# In characters. Reading fails with a ValueError past it, as for any other bad JSON.
LONGEST_VALUE = 32 << 20
_FIRST_READ = 1 << 16
_SPACE = re.compile(r"[ \t\r\n]*")


def lines(head: dict[str, Any], lists: dict[str, Iterable[Any]]) -> Iterator[str]:
    """A line for each member of `head`, then one for each item of `lists`."""
    yield "{\n" + ",\n".join(f'  "{key}": {json.dumps(value)}' for key, value in head.items())
    for key, items in lists.items():
        yield f',\n  "{key}": ['
        for index, item in enumerate(items):
            yield f"{',' * bool(index)}\n    {json.dumps(item)}"
        yield "\n  ]"
    yield "\n}\n"


class Reader:
    """It takes any layout of the text, not just that of `lines`."""

    def __init__(self, file: TextIO) -> None:
        self._file, self._text, self._at = file, "", 0
        self._decode = json.JSONDecoder().raw_decode

    def members(self, lists: Container[str]) -> Iterator[tuple[str, Any]]:
        """Each key with its value, or for one of `lists` with each of its items in turn."""
        for _ in self._items("{", "}"):
            key = self._value()
            self._expect(":")
            if not isinstance(key, str):
                raise ValueError("a key is not a string")
            for _ in self._items("[", "]") if key in lists else [None]:
                yield key, self._value()
        if self._peek():
            raise ValueError("text follows the end")

    def _items(self, opener: str, closer: str) -> Iterator[None]:
        self._expect(opener)
        while self._peek() != closer:
            yield
            if self._peek() != closer:
                self._expect(",")
        self._expect(closer)

    def _more(self) -> bool:
        rest = self._text[self._at :]
        if len(rest) > LONGEST_VALUE:
            raise ValueError("a value is too long")
        added = self._file.read(max(_FIRST_READ, len(rest)))
        self._text, self._at = rest + added, 0
        return bool(added)

    def _peek(self) -> str:
        while True:
            space = _SPACE.match(self._text, self._at)
            assert space is not None
            self._at = space.end()
            if self._at < len(self._text) or not self._more():
                return self._text[self._at : self._at + 1]

    def _expect(self, mark: str) -> None:
        if self._peek() != mark:
            raise ValueError(f"{mark!r} is missing")
        self._at += 1

    def _value(self) -> Any:
        self._peek()
        while True:
            try:
                value, end = self._decode(self._text, self._at)
            except RecursionError:
                raise ValueError("a value is nested too deeply") from None
            except json.JSONDecodeError as error:
                if not self._more():
                    raise ValueError(error.msg.lower()) from None
                continue
            # A number may go on in the part that is still unread.
            if end < len(self._text):
                self._at = end
                return value
            if not self._more():
                raise ValueError("the text is cut short")
