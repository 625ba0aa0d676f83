"""Numbers, letter case and dates, as in the United Kingdom without summer time."""

import re
from collections.abc import Callable
from datetime import datetime, timedelta
from functools import partial

from retrofs.emulation.machines.riscos.kernel import Kernel, RefusalError, Registers
from retrofs.emulation.machines.riscos.variables import parse_number

_EPOCH = datetime(1900, 1, 1)
_CENTISECOND = timedelta(milliseconds=10)
_STANDARD_FORMAT = "%24:%MI:%SE %DY-%M3-%CE%YR"
_FIELD = re.compile("%(Z?)(..)", re.IGNORECASE)
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
# The thousands separator and the digit grouping.
_SYMBOLS = {1: b",", 2: b"\3"}


def moment(centiseconds: int) -> datetime:
    return _EPOCH + centiseconds * _CENTISECOND


def now() -> int:
    """The host's local time, which is what DOSFS should put on a disc."""
    return (datetime.now() - _EPOCH) // _CENTISECOND


def _format_time(when: datetime, pattern: str) -> str:
    numbers = {
        "CS": when.microsecond // 10_000,
        "SE": when.second,
        "MI": when.minute,
        "24": when.hour,
        "DY": when.day,
        "MN": when.month,
        "CE": when.year // 100,
        "YR": when.year % 100,
    }

    def field(found: re.Match[str]) -> str:
        name = found[2].upper()
        if name == "M3":
            return _MONTHS[when.month - 1]
        if name not in numbers:
            raise RefusalError("Unknown '%' field", 0x2C1)
        return str(numbers[name]).zfill(1 if found[1] else 2)

    return _FIELD.sub(field, pattern)


def _file_size(size: int, width: int) -> str:
    scale = 0
    while size >= 4096:
        size, scale = (size + 512) >> 10, scale + 1
    unit = " KM"[scale] if width else " KM"[scale].strip()
    plural = "s" if scale or size != 1 else " " if width else ""
    return f"{size:{width or 1}} {unit}byte{plural}"


def _case_table(change: Callable[[str], str]) -> bytes:
    changed = [change(chr(code)) for code in range(256)]
    return bytes(
        ord(new) if len(new) == 1 and new <= "\xff" else old for old, new in enumerate(changed)
    )


_CONVERSIONS: dict[int, Callable[[int], str]] = {
    0xD1: lambda value: f"{value & 255:02X}",
    0xD2: lambda value: f"{value & 0xFFFF:04X}",
    0xD4: lambda value: f"{value:08X}",
    0xD8: str,
    0xEB: partial(_file_size, width=4),
    0xEC: partial(_file_size, width=0),
}


class Territory:
    def __init__(self, kernel: Kernel) -> None:
        self._kernel = kernel
        self._memory = kernel.memory
        kernel.handlers |= {
            0x21: self._read_unsigned,
            0x28: self._binary_to_decimal,
            0xC0: lambda r: self._convert_time(r, _STANDARD_FORMAT),
            0xC1: lambda r: self._convert_time(r, self._memory.string(r[3])),
            0x4304A: self._time_zones,
            0x4304F: self._ordinals,
            0x43057: partial(self._point_at, _case_table(str.lower)),
            0x43058: partial(self._point_at, _case_table(str.upper)),
            0x4305E: lambda r: self._point_at(_SYMBOLS.get(r[1], b""), r),
        }
        for number, convert in _CONVERSIONS.items():
            kernel.handlers[number] = partial(self._convert_number, convert)

    def _point_at(self, data: bytes, r: Registers) -> None:
        r[0] = self._kernel.constant(data)

    def _read_unsigned(self, r: Registers) -> None:
        base = r[0] & 255
        number = parse_number(self._memory.string(r[1]), base if 2 <= base <= 36 else 10)
        if number is None or number[0] >> 32:
            raise RefusalError("Number not recognised", 0x16B)
        if r[0] & 1 << 31 and self._memory.read(r[1] + number[1], 1) > b" ":
            raise RefusalError("Number not recognised", 0x16B)
        if (r[0] & 1 << 30 and number[0] > 255) or (r[0] & 1 << 29 and number[0] > r[2]):
            raise RefusalError("Number too big", 0x16C)
        r[1], r[2] = r[1] + number[1], number[0]

    def _binary_to_decimal(self, r: Registers) -> None:
        digits = str(r[0] - (r[0] >> 31 << 32)).encode()
        self._memory.write(r[1], digits)
        r[2] = len(digits)

    def _deliver(self, text: str, r: Registers) -> None:
        if len(text) >= r[2]:
            raise RefusalError("Buffer overflow", 0x1E4)
        r[:3] = r[1], self._memory.put_string(r[1], text), r[2] - len(text)

    def _convert_number(self, convert: Callable[[int], str], r: Registers) -> None:
        self._deliver(convert(r[0]), r)

    def _time_at(self, address: int) -> datetime:
        return moment(int.from_bytes(self._memory.read(address, 5), "little"))

    def _convert_time(self, r: Registers, pattern: str) -> None:
        self._deliver(_format_time(self._time_at(r[0]), pattern), r)

    def _time_zones(self, r: Registers) -> None:
        name = self._kernel.constant(b"GMT")
        r[:4] = name, name, 0, 0

    def _ordinals(self, r: Registers) -> None:
        when = self._time_at(r[1])
        year, month, day, hour, minute, second, weekday, year_day, _ = when.timetuple()
        clock = when.microsecond // 10_000, second, minute, hour
        self._memory.put_words(r[2], *clock, day, month, year, (weekday + 1) % 7 + 1, year_day)
