"""The routines of the Elf BIOS that only compute: strings, numbers and character classes."""

import re
from collections.abc import Callable

from retrofs.emulation.cpu.cdp1802 import Cdp1802

Routine = Callable[[Cdp1802], None]
R7, R8, RA, RB, RC, RD, RE, RF = 7, 8, *range(10, 16)


def string_at(cpu: Cdp1802, register: int) -> bytes:
    start = cpu.r[register]
    end = cpu.memory.find(0, start)
    return bytes(cpu.memory[start : end if end >= 0 else None])


def advance(cpu: Cdp1802, register: int, count: int) -> None:
    cpu.r[register] = cpu.r[register] + count & 0xFFFF


def store(cpu: Cdp1802, register: int, data: bytes) -> None:
    cpu.write(cpu.r[register], data)
    advance(cpu, register, len(data))


def _take(cpu: Cdp1802, pattern: bytes) -> bytes:
    """Step RF over what the pattern matches there."""
    match = re.match(pattern, string_at(cpu, RF))
    taken = match[0] if match else b""
    advance(cpu, RF, len(taken))
    return taken


def _compare(cpu: Cdp1802) -> None:
    for offset, wanted in enumerate(string_at(cpu, RD) + b"\0"):
        found = cpu.memory[cpu.r[RF] + offset & 0xFFFF]
        if found != wanted:
            break
    cpu.d = 0 if found == wanted else 1 if found > wanted else 0xFF
    advance(cpu, RF, offset + 1)
    advance(cpu, RD, offset + 1)


def _skip_blanks(cpu: Cdp1802) -> None:
    _take(cpu, rb"[\x01- ]*")


def _copy_string(cpu: Cdp1802) -> None:
    text = string_at(cpu, RF) + b"\0"
    store(cpu, RD, text)
    advance(cpu, RD, -1)
    advance(cpu, RF, len(text))


def _copy_memory(cpu: Cdp1802) -> None:
    # Byte by byte, because programs fill memory by copying it onto itself.
    for _ in range(cpu.r[RC]):
        store(cpu, RD, bytes([cpu.memory[cpu.r[RF]]]))
        advance(cpu, RF, 1)
    cpu.r[RC] = 0


def _multiply(cpu: Cdp1802) -> None:
    cpu.r[RC], cpu.r[RB] = divmod(cpu.r[RF] * cpu.r[RD], 0x10000)


def _divide(cpu: Cdp1802) -> None:
    cpu.r[RB], cpu.r[RF] = divmod(cpu.r[RF], cpu.r[RD]) if cpu.r[RD] else (0xFFFF, cpu.r[RF])


def _parse_hexadecimal(cpu: Cdp1802) -> None:
    cpu.r[RD] = int(_take(cpu, rb"[0-9A-Fa-f]*")[-4:] or b"0", 16)


def _parse_decimal(cpu: Cdp1802) -> None:
    digits = _take(cpu, rb"[0-9]*")
    cpu.r[RD] = int(digits[-16:] or b"0") & 0xFFFF
    cpu.df = int(not digits)


def _identify_number(cpu: Cdp1802) -> None:
    match = re.match(rb"[0-9]+(?![0-9A-Za-z])|([0-9][0-9A-Fa-f]*[Hh])", string_at(cpu, RF))
    cpu.df = int(match is None)
    cpu.d = int(bool(match and match[1]))


def _find_token(cpu: Cdp1802) -> None:
    """The table at R7 marks the last character of each word with bit 7."""
    text = string_at(cpu, RF)
    cpu.df = 0
    for number, marked in enumerate(re.findall(rb"[^\x80-\xff]*[\x80-\xff]", string_at(cpu, R7))):
        if text.startswith(bytes(byte & 0x7F for byte in marked)):
            advance(cpu, RF, len(marked))
            cpu.r[RD] = cpu.r[RD] & 0xFF00 | number & 0xFF
            cpu.df = 1
            return


def _fields_at_rd(cpu: Cdp1802) -> list[int]:
    fields = [cpu.memory[cpu.r[RD] + offset & 0xFFFF] for offset in range(3)]
    advance(cpu, RD, 3)
    return fields


def _format_date(cpu: Cdp1802) -> None:
    month, day, year = _fields_at_rd(cpu)
    store(cpu, RF, b"%02d/%02d/%d\0" % (month, day, 1972 + year))
    advance(cpu, RF, -1)


def _format_time(cpu: Cdp1802) -> None:
    store(cpu, RF, b" %02d:%02d:%02d\0" % tuple(_fields_at_rd(cpu)))
    advance(cpu, RF, -1)


def _character_test(pattern: bytes) -> Routine:
    def test(cpu: Cdp1802) -> None:
        cpu.df = int(re.match(pattern, bytes([cpu.d])) is not None)

    return test


LIBRARY: dict[int, Routine] = {
    0xF827: _format_date,
    0xF82A: _format_time,
    0xFF12: _compare,
    0xFF15: _skip_blanks,
    0xFF18: _copy_string,
    0xFF1B: _copy_memory,
    0xFF30: _multiply,
    0xFF33: _divide,
    0xFF45: _parse_hexadecimal,
    0xFF48: lambda cpu: store(cpu, RF, b"%02X" % (cpu.r[RD] & 0xFF)),
    0xFF4B: lambda cpu: store(cpu, RF, b"%04X" % cpu.r[RD]),
    0xFF5A: _character_test(rb"[0-9]"),
    0xFF5D: _parse_decimal,
    0xFF60: lambda cpu: store(cpu, RF, b"%d" % cpu.r[RD]),
    0xFF63: lambda cpu: store(cpu, RF, b"%d" % ((cpu.r[RD] ^ 0x8000) - 0x8000)),
    0xFF6F: _find_token,
    # The real BIOS counts the character after Z, and the one after z, as letters.
    0xFF72: _character_test(rb"[A-\[a-{]"),
    0xFF75: _character_test(rb"[0-9A-Fa-f]"),
    0xFF78: _character_test(rb"[0-9A-\[a-{]"),
    0xFF7B: _identify_number,
    0xFF7E: _character_test(rb"[^0-9A-\[a-{]"),
}
