"""Apple's 5.25-inch group code: sectors as disk bytes ("nibbles") on a circular track."""

from collections.abc import Callable, Container, Iterator
from typing import NamedTuple

from retrofs.media.views import APPLE_ORDERS, APPLE_SECTOR

SYNC = b"\xff"
DATA_MARK = b"\xd5\xaa\xad"
END_MARK = b"\xde\xaa\xeb"
CHECKED_END = END_MARK[:2]
ADDRESS_BYTES = 14
# Sync bytes between an address field and its data field.
DATA_GAP = 6
NIB_TRACK_BYTES = 6656
DEFAULT_VOLUME = 254

_LONGEST_DATA_GAP = 100
_INVALID = 0xFF


def _table(function: Callable[[int], int]) -> bytes:
    return bytes(map(function, range(256)))


def _shifted(data: bytes, keep: int, shift: int) -> int:
    """The bits `keep` of every byte, moved left by `shift`, as one big number."""
    kept = int.from_bytes(data, "big") & int.from_bytes(bytes([keep]) * len(data), "big")
    return kept << shift if shift >= 0 else kept >> -shift


_SWAP_LOW_BITS = _table(lambda byte: (byte & 1) << 1 | byte >> 1 & 1)


def _split_6_and_2(data: bytes) -> bytes:
    pairs = (data + bytes(2)).translate(_SWAP_LOW_BITS)
    low = sum(_shifted(pairs[86 * third : 86 * third + 86], 3, 2 * third) for third in range(3))
    return low.to_bytes(86, "big") + _shifted(data, 0xFC, -2).to_bytes(APPLE_SECTOR, "big")


def _join_6_and_2(values: bytes) -> bytes:
    pairs = b"".join(
        _shifted(values[:86], 3 << shift, -shift).to_bytes(86, "big") for shift in (0, 2, 4)
    )
    low = int.from_bytes(pairs[:APPLE_SECTOR].translate(_SWAP_LOW_BITS), "big")
    return (_shifted(values[86:], 0x3F, 2) | low).to_bytes(APPLE_SECTOR, "big")


def _split_5_and_3(data: bytes) -> bytes:
    columns = [data[250 + column :: -5] for column in range(5)]
    low = b"".join(
        (
            _shifted(columns[column], 7, 2)
            | _shifted(columns[3], 4 >> column, column - 1)
            | _shifted(columns[4], 4 >> column, column - 2)
        ).to_bytes(51, "big")
        for column in range(3)
    )
    high = _shifted(b"".join(columns) + data[255:], 0xF8, -3).to_bytes(APPLE_SECTOR, "big")
    return bytes([data[255] & 7]) + low[::-1] + high


def _join_5_and_3(values: bytes) -> bytes:
    low, high = values[153:0:-1], values[154:]
    thirds = [low[start : start + 51] for start in (0, 51, 102)]
    low_bits = [_shifted(third, 0x1C, -2) for third in thirds]
    low_bits.append(sum(_shifted(third, 2, 1 - n) for n, third in enumerate(thirds)))
    low_bits.append(sum(_shifted(third, 1, 2 - n) for n, third in enumerate(thirds)))
    data = bytearray(APPLE_SECTOR)
    for column, bits in enumerate(low_bits):
        whole = _shifted(high[51 * column : 51 * column + 51], 0x1F, 3) | bits
        data[250 + column :: -5] = whole.to_bytes(51, "big")
    data[255] = high[255] << 3 | values[0] & 7
    return bytes(data)


class Encoding:
    """How one generation of DOS writes a track."""

    def __init__(
        self,
        *,
        address_mark: bytes,
        alphabet: bytes,
        field_bytes: int,
        split: Callable[[bytes], bytes],
        join: Callable[[bytes], bytes],
        numbers: tuple[int, ...],
        track_order: tuple[int, ...],
    ) -> None:
        self.address_mark = address_mark
        self.alphabet = alphabet
        # Disk bytes between a data field's marks, the check included.
        self.field_bytes = field_bytes
        # The address-field number of each logical sector.
        self.numbers = numbers
        # Address-field numbers as they follow each other round the track.
        self.track_order = track_order
        self.sectors = len(numbers)
        self._split = split
        self._join = join
        self._to_disk = alphabet.ljust(256, b"\0")
        self._from_disk = _table(lambda byte: alphabet.find(byte) & _INVALID)

    def encode(self, data: bytes, spoilt: bool = False) -> bytes:
        """What lies between a data field's marks. A spoilt field fails its check."""
        values = int.from_bytes(self._split(data), "big")
        chained = values << 8 ^ values ^ spoilt
        return chained.to_bytes(self.field_bytes, "big").translate(self._to_disk)

    def decode(self, field: bytes) -> bytes | None:
        """The sector, or None if the field is short, has a stray byte or fails its check."""
        chained = field.translate(self._from_disk)
        if len(chained) != self.field_bytes or _INVALID in chained:
            return None
        values = int.from_bytes(chained, "big")
        for doubling in range(9):
            values ^= values >> (8 << doubling)
        if values & 0xFF:
            return None
        return self._join((values >> 8).to_bytes(self.field_bytes - 1, "big"))

    def address_field(self, volume: int, track: int, number: int) -> bytes:
        values = (volume, track, number, volume ^ track ^ number)
        halves = bytes(half | 0xAA for value in values for half in (value >> 1, value))
        return self.address_mark + halves + END_MARK

    def data_field(self, data: bytes, spoilt: bool = False) -> bytes:
        return DATA_MARK + self.encode(data, spoilt) + END_MARK


SIX_AND_TWO = Encoding(
    address_mark=b"\xd5\xaa\x96",
    alphabet=bytes.fromhex(
        "96979a9b9d9e9fa6a7abacadaeafb2b3b4b5b6b7b9babbbcbdbebfcbcdcecfd3"
        "d6d7d9dadbdcdddedfe5e6e7e9eaebecedeeeff2f3f4f5f6f7f9fafbfcfdfeff"
    ),
    field_bytes=343,
    split=_split_6_and_2,
    join=_join_6_and_2,
    numbers=APPLE_ORDERS["physical"],
    track_order=tuple(range(16)),
)
FIVE_AND_THREE = Encoding(
    address_mark=b"\xd5\xaa\xb5",
    alphabet=bytes.fromhex("abadaeafb5b6b7babbbdbebfd6d7dadbdddedfeaebedeeeff5f6f7fafbfdfeff"),
    field_bytes=411,
    split=_split_5_and_3,
    join=_join_5_and_3,
    numbers=tuple(range(13)),
    track_order=tuple(10 * place % 13 for place in range(13)),
)
# By sectors per track.
ENCODINGS = {16: SIX_AND_TWO, 13: FIVE_AND_THREE}


class Found(NamedTuple):
    """An address field and what follows it. Positions may run on into a second turn."""

    volume: int
    track: int
    number: int
    # Just past the address field.
    start: int
    # Where the next address field begins.
    limit: int
    # Where the data mark begins, if there is one.
    data_at: int | None


def scan_track(nibbles: bytes, encoding: Encoding) -> list[Found]:
    """Every sound address field of a circular track, in order."""
    twice = nibbles * 2
    marks = []
    at = twice.find(encoding.address_mark)
    while 0 <= at < len(nibbles):
        marks.append(at)
        at = twice.find(encoding.address_mark, at + 1)
    if len(nibbles) < ADDRESS_BYTES or not marks:
        return []
    found = []
    for at, limit in zip(marks, [*marks[1:], marks[0] + len(nibbles)], strict=True):
        volume, track, number, check = (
            (twice[half] << 1 | 1) & twice[half + 1] for half in range(at + 3, at + 11, 2)
        )
        if volume ^ track ^ number == check:
            start = at + ADDRESS_BYTES
            data_at = twice.find(DATA_MARK, start - 3, min(limit, start + _LONGEST_DATA_GAP))
            found.append(
                Found(volume, track, number, start, limit, data_at if data_at >= 0 else None)
            )
    return found


def circular(nibbles: bytes, start: int, length: int) -> bytes:
    """At most one turn of a track from any position on."""
    start %= len(nibbles)
    piece = nibbles[start : start + length]
    return piece + nibbles[: min(start, length - len(piece))]


def overwrite(track: bytearray, start: int, data: bytes) -> None:
    """Replace at most one turn of a track from any position on."""
    start %= len(track)
    before_end = data[: len(track) - start]
    track[start : start + len(before_end)] = before_end
    track[: len(data) - len(before_end)] = data[len(before_end) :]


def read_sector(nibbles: bytes, found: Found, encoding: Encoding) -> bytes | None:
    """The data that follows an address field, or None if it is absent or fails its check."""
    if found.data_at is None:
        return None
    return encoding.decode(circular(nibbles, found.data_at + len(DATA_MARK), encoding.field_bytes))


def track_fields(
    encoding: Encoding, track: int, data: bytes, volume: int, lost: Container[int] = ()
) -> Iterator[tuple[bytes, bytes]]:
    """Address and data field of each sector in turn, from a track's sectors in logical order."""
    for number in encoding.track_order:
        sector = encoding.numbers.index(number)
        content = data[sector * APPLE_SECTOR : (sector + 1) * APPLE_SECTOR]
        yield (
            encoding.address_field(volume, track, number),
            encoding.data_field(content.ljust(APPLE_SECTOR, b"\0"), sector in lost),
        )


def lay_track(
    encoding: Encoding,
    track: int,
    data: bytes,
    volume: int = DEFAULT_VOLUME,
    length: int = NIB_TRACK_BYTES,
    lost: Container[int] = (),
) -> bytes:
    """A formatted track of `length` disk bytes. The logical sectors in `lost` are unreadable."""
    sectors = [
        address + SYNC * DATA_GAP + field
        for address, field in track_fields(encoding, track, data, volume, lost)
    ]
    gap = SYNC * ((length - sum(map(len, sectors))) // (encoding.sectors + 2))
    return b"".join(sector + gap for sector in sectors).rjust(length, SYNC)
