"""How long a file without a header is: by DOS's conventions, or by a note of our own."""

import zlib

from retrofs.formats.appledos.layout import LENGTH_NOTE, LENGTH_NOTE_VERSION, SECTOR
from retrofs.formats.appledos.lists import BLANK, SectorFile

MOST_SLACK = 0xFFFF


def _joined(file: SectorFile) -> bytes:
    contents = file.contents()
    return b"".join([contents[index] for index in sorted(contents)])


def natural_length(file: SectorFile, is_text: bool) -> int:
    """Text ends at its first zero, unless that would hide something."""
    if not is_text or len(file.data) < file.end:
        return file.length
    data = _joined(file)
    end = data.find(0)
    return end if end >= 0 and data.count(0, end) == len(data) - end else file.length


def _note(file: SectorFile, length: int) -> bytes | None:
    """None for a length that would hide anything but zeros."""
    if not 0 <= file.length - length <= MOST_SLACK:
        return None
    contents = file.contents()
    tail = b"".join(contents.get(index, BLANK) for index in range(length // SECTOR, file.end))
    if any(tail[length % SECTOR :]):
        return None
    checksum = zlib.crc32(_joined(file)) & 0xFFFF
    fields = {"version": LENGTH_NOTE_VERSION, "slack": file.length - length, "checksum": checksum}
    return LENGTH_NOTE.build(fields)


def _stored_note(file: SectorFile) -> bytes | None:
    note = file.fields[0]["note"] if file.fields else None
    return note if note and LENGTH_NOTE.parse(note)["version"] == LENGTH_NOTE_VERSION else None


def noted_length(file: SectorFile) -> int | None:
    """None without a note, and once another program has changed the file."""
    note = _stored_note(file)
    if note is None:
        return None
    length: int = file.length - LENGTH_NOTE.parse(note)["slack"]
    return length if length >= 0 and _note(file, length) == note else None


def note_length(file: SectorFile, length: int | None) -> None:
    """None removes our note, and leaves whatever else is in those bytes."""
    note = None if length is None else _note(file, length)
    if note or _stored_note(file):
        file.fields[0]["note"] = note or bytes(LENGTH_NOTE.size)
        file.store_lists([0])
