"""DATETIME: one big-endian number of 40 bits, whose minutes have a bit too few."""

from retrofs.volume import values

DATE_BYTES = 5
_EPOCH = 1980
_YEARS = 256
_LAST_MINUTE = 31


def unpack_date(field: bytes) -> float | None:
    number = int.from_bytes(field, "big")
    if number >> 26 >= _YEARS:
        return None
    day = _EPOCH + (number >> 26), number >> 22 & 15, number >> 17 & 31
    return values.host_time((*day, number >> 12 & 31, number >> 7 & 31, number & 127))


def pack_date(seconds: float) -> bytes:
    year, month, day, hour, minute, second = values.native_time(
        seconds, _EPOCH, _EPOCH + _YEARS - 1
    )
    date = (year - _EPOCH) << 9 | month << 5 | day
    clock = hour << 12 | min(minute, _LAST_MINUTE) << 7 | second
    return (date << 17 | clock).to_bytes(DATE_BYTES, "big")
