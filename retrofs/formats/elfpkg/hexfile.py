"""ROMs as text: Intel HEX, and the plainer dump that Elf/OS's assembler writes."""

import re

from retrofs.errors import DamagedError
from retrofs.formats.elfpkg.layout import MEMORY_BYTES

_DATA, _END = 0, 1
_INTEL = rb":((?:[0-9A-Fa-f]{2}){5,})"
_DUMP = rb":([0-9A-Fa-f]{4})((?:\s+[0-9A-Fa-f]{2})+)"


def decode(text: bytes) -> tuple[int, bytes]:
    """The lowest address, and the memory from there on."""
    memory, given = bytearray(MEMORY_BYTES), []
    for number, line in enumerate(text.partition(b"\x1a")[0].splitlines(), 1):
        record = _record(line.strip(), number)
        if record is None:
            break
        address, data = record
        if address + len(data) > MEMORY_BYTES:
            raise DamagedError(f"line {number} runs past the end of memory")
        if data:
            memory[address : address + len(data)] = data
            given.append(range(address, address + len(data)))
    lowest = min((span.start for span in given), default=0)
    return lowest, bytes(memory[lowest : max((span.stop for span in given), default=0)])


def _record(line: bytes, number: int) -> tuple[int, bytes] | None:
    """An address and its bytes, or None at the end."""
    if not line.startswith(b":"):
        return 0, b""
    if dump := re.fullmatch(_DUMP, line):
        return int(dump[1], 16), bytes.fromhex(dump[2].decode())
    intel = re.fullmatch(_INTEL, line)
    record = bytes.fromhex(intel[1].decode()) if intel else b""
    if not record or len(record) != record[0] + 5 or sum(record) % 256:
        raise DamagedError(f"line {number} is not a sound hex record")
    if record[3] == _END:
        return None
    return int.from_bytes(record[1:3], "big"), record[4:-1] if record[3] == _DATA else b""
