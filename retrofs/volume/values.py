"""Attribute values and dates, between text or host time and native fields."""

import functools
import time

from retrofs.errors import InvalidError

_FLAGS = {"1": True, "yes": True, "true": True, "0": False, "no": False, "false": False}
_DAYS_IN_MONTH = (31, 29, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)

# Year, month, day, hour, minute, second.
Moment = tuple[int, int, int, int, int, int]


def flag_text(value: object) -> str:
    return "1" if value else "0"


def parse_flag(name: str, text: str) -> bool:
    if text.lower() not in _FLAGS:
        raise InvalidError(f"{name} must be 0 or 1, not {text!r}")
    return _FLAGS[text.lower()]


def with_flag(bits: int, bit: int, name: str, text: str) -> int:
    return bits | bit if parse_flag(name, text) else bits & ~bit


def parse_hex(name: str, text: str, digits: int) -> int:
    """Takes the prefixes that each system's users know: $, & and 0x."""
    bare = text.lower().lstrip("$&").removeprefix("0x")
    if not bare or bare.strip("0123456789abcdef") or int(bare, 16) >> 4 * digits:
        raise InvalidError(f"{name} must be up to {digits} hex digits, not {text!r}")
    return int(bare, 16)


def host_time(moment: Moment) -> float | None:
    """A native local time as seconds since 1970; None if there is no such moment."""
    year, month, day, hour, minute, second = moment
    if not (1 <= month <= 12 and 1 <= day <= _DAYS_IN_MONTH[month - 1]):
        return None
    leap = year % 4 == 0 and (year % 100 != 0 or year % 400 == 0)
    if (month, day, leap) == (2, 29, False) or hour > 23 or minute > 59 or second > 59:
        return None
    return _start_of_minute(moment[:5], time.tzname) + second


@functools.lru_cache(maxsize=256)
def _start_of_minute(minute: tuple[int, int, int, int, int], _zone: object) -> float:
    # mktime reads the time zone file's status on every call.
    return time.mktime((*minute, 0, 0, 0, -1))


def native_time(seconds: float, first_year: int, last_year: int) -> Moment:
    """Local time, clamped to the years that a format can hold."""
    year, month, day, hour, minute, second = time.localtime(max(0, min(seconds, 2**35)))[:6]
    if year < first_year:
        return first_year, 1, 1, 0, 0, 0
    if year > last_year:
        return last_year, 12, 31, 23, 59, 59
    return year, month, day, hour, minute, min(second, 59)


def unpack_words(date: int, clock: int, epoch: int) -> float | None:
    """The date and time words of DOS and Elf/OS, which differ only in their first year."""
    day = (epoch + (date >> 9), date >> 5 & 15, date & 31)
    return host_time((*day, clock >> 11, clock >> 5 & 63, 2 * (clock & 31)))


def pack_words(seconds: float, epoch: int) -> tuple[int, int]:
    year, month, day, hour, minute, second = native_time(seconds, epoch, epoch + 127)
    return (year - epoch) << 9 | month << 5 | day, hour << 11 | minute << 5 | second // 2


def iso_time(seconds: float | None) -> str | None:
    return None if seconds is None else time.strftime("%Y-%m-%dT%H:%M:%S", time.localtime(seconds))
