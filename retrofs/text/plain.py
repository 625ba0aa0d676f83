"""Plain text in each system's character set, line ends and end-of-file padding."""

from typing import NamedTuple

from retrofs.text.host import BINARY_CHARACTER, host_lines, line_error, unstorable

CR, LF, CRLF, LFCR = "\r", "\n", "\r\n", "\n\r"
_END_MARK = b"\x1a"
_RECORD = 128
# CP/M leaves what was in its buffer after the end mark, and 86-DOS's RDCPM copies whole blocks.
_LONGEST_LEFTOVER = 1024
_FLIP_HIGH_BIT = bytes(byte ^ 0x80 for byte in range(256))


class _Reading(NamedTuple):
    text: str
    newline: str
    # The end mark fills up to a multiple of this; 0 for no mark.
    fill: int


class PlainText(NamedTuple):
    title: str
    encoding: str
    # A file keeps to one of these. New files get the first.
    newlines: tuple[str, ...]
    high_bit: bool = False
    ends_at_mark: bool = False
    # New files are filled up with end marks to a multiple of this.
    fill: int = 0

    def to_host(self, native: bytes) -> bytes | None:
        reading = self._read(native)
        return None if reading is None else reading.text.encode()

    def to_native(self, host: bytes, previous: bytes | None = None) -> bytes:
        lines = host_lines(host)
        newline, fill = self.newlines[0], self.fill
        if previous is not None and (reading := self._read(previous)):
            if lines == host_lines(reading.text.encode()):
                return previous
            _, newline, fill = reading
        end = newline.encode()
        native = b"".join(self._encode(line, number) + end for number, line in enumerate(lines, 1))
        if self.high_bit:
            native = native.translate(_FLIP_HIGH_BIT)
        return native + _END_MARK * (fill - len(native) % fill) if fill and native else native

    def _encode(self, line: str, number: int) -> bytes:
        if binary := BINARY_CHARACTER.search(line):
            raise line_error(number, unstorable(binary[0], self.title))
        try:
            return line.encode(self.encoding)
        except UnicodeEncodeError as error:
            raise line_error(number, unstorable(line[error.start], self.title)) from None

    def _read(self, native: bytes) -> _Reading | None:
        content, mark, leftover = native, b"", b""
        if self.ends_at_mark:
            content, mark, leftover = native.partition(_END_MARK)
        try:
            text = (content.translate(_FLIP_HIGH_BIT) if self.high_bit else content).decode(
                self.encoding
            )
        except UnicodeDecodeError:
            return None
        if BINARY_CHARACTER.search(text):
            return None
        has_lines = CR in text or LF in text
        if not has_lines and 2 * len(text.encode("ascii", "ignore")) < len(text):
            return None
        if leftover.strip(b"\0" + _END_MARK):
            stale = self.fill and len(leftover) < _LONGEST_LEFTOVER and text.endswith((CR, LF))
            if not (stale or (has_lines and len(leftover) < _RECORD)):
                return None
        if len(native) % _RECORD:
            fill = len(mark)
        else:
            fill = _RECORD if leftover else self.fill or len(mark)
        for newline in self.newlines:
            unbroken = text.replace(newline, "")
            if CR not in unbroken and LF not in unbroken:
                return _Reading(text.replace(newline, LF), newline, fill)
        return None


APPLE_TEXT = PlainText("Apple text", "ascii", (CR,), high_bit=True)
DOS_TEXT = PlainText("DOS text (code page 437)", "cp437", (CRLF, LF), ends_at_mark=True)
CPM_TEXT = PlainText("ASCII text", "ascii", (CRLF, LF), ends_at_mark=True, fill=_RECORD)
ELFOS_TEXT = PlainText("Elf/OS text", "ascii", (CRLF, LF, CR, LFCR), ends_at_mark=True)
ELFS_TEXT = PlainText("ELFS text (Latin-1)", "latin-1", (LF, CR))
ACORN_TEXT = PlainText("Acorn text (Latin-1)", "latin-1", (LF, CR, LFCR, CRLF))
# The 8-bit machines end their lines with CR.
BBC_TEXT = ACORN_TEXT._replace(newlines=(CR, LF, LFCR, CRLF))
