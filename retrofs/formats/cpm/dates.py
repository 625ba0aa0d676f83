"""The date stamps of CP/M 3 and P2DOS: a day number, and local time to the minute."""

from datetime import date

from retrofs.formats.cpm.layout import DATE
from retrofs.volume import values

_DAY_ZERO = date(1977, 12, 31).toordinal()
_FIRST_YEAR, _LAST_YEAR = 1978, 2156


def unpack(stamp: bytes) -> float | None:
    fields = DATE.parse(stamp)
    clock = f"{fields['hour']:02x}{fields['minute']:02x}"
    if not fields["day"] or not clock.isdigit():
        return None
    day = date.fromordinal(_DAY_ZERO + fields["day"])
    return values.host_time((day.year, day.month, day.day, int(clock[:2]), int(clock[2:]), 0))


def pack(seconds: float) -> bytes:
    year, month, day, hour, minute, _ = values.native_time(seconds, _FIRST_YEAR, _LAST_YEAR)
    number = date(year, month, day).toordinal() - _DAY_ZERO
    return DATE.build({"day": number, "hour": int(str(hour), 16), "minute": int(str(minute), 16)})
