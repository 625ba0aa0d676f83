"""Stands in for the Apple II's ROMs: a teletype console, and a prompt with no BASIC behind it."""

from collections import deque
from collections.abc import Callable
from functools import partial

from retrofs.emulation.cpu.mos6502 import IRQ_VECTOR, Mos6502, instruction_length
from retrofs.errors import EmulationError

RAM_END, ROM_START = 0xC000, 0xC100
SLOT_16 = 0x60
RETURN, HIGH_BIT = 0x8D, 0x80
# Zero page.
COLUMN, SCREEN_LINE, OPERAND_BYTES, PROMPT, OUTPUT_HOOK, INPUT_HOOK = (
    0x24,
    0x28,
    0x2F,
    0x33,
    0x36,
    0x38,
)
PROGRAM_START, LINE_NUMBER, PROGRAM_END, ON_ERROR = 0x67, 0x75, 0xAF, 0xD8
LINE_BUFFER, TEXT_PAGE, PROGRAM = 0x0200, 0x0400, 0x0801
# Entry points.
COUT, COUT1, RDKEY, KEYIN = 0xFDED, 0xFDF0, 0xFD0C, 0xFD1B
GETLNZ, GETLN, GETLN1 = 0xFD67, 0xFD6A, 0xFD6F
SETKBD, SETVID, INSDS2, BREAK = 0xFE89, 0xFE93, 0xF88E, 0xFA40
COLD_START, WARM_STARTS = 0xE000, (0xE003, 0xD43C, 0xD4F2, 0xD7D2)
# Clearing, moving the cursor, text modes, bells and delays mean nothing on a teletype.
IDLE_ROUTINES = (
    *(0xD665, 0xFB2F, 0xFB39, 0xFB5B, 0xFBDD, 0xFBE4, 0xFC22, 0xFC24),
    *(0xFC42, 0xFC58, 0xFC9C, 0xFCA8, 0xFE80, 0xFE84, 0xFF3A, 0xFF58),
)
# The monitor's printing routines, and what each prints.
PRINTERS: dict[int, Callable[[Mos6502], str]] = {
    0xF940: lambda cpu: f"{cpu.y:02X}{cpu.x:02X}",
    0xF941: lambda cpu: f"{cpu.a:02X}{cpu.x:02X}",
    0xF944: lambda cpu: f"{cpu.x:02X}",
    0xF948: lambda cpu: "   ",
    0xF94A: lambda cpu: " " * (cpu.x or 256),
    0xFD8B: lambda cpu: "\r",
    0xFD8E: lambda cpu: "\r",
    0xFDDA: lambda cpu: f"{cpu.a:02X}",
    0xFDE3: lambda cpu: f"{cpu.a & 0x0F:X}",
}
# Spare ROM addresses at which our own routines go on after a call.
PRINTED, KEY_READ, KEY_ECHOED, LINE_READ = 0xC800, 0xC801, 0xC802, 0xC803
JMP, JMP_INDIRECT, RTS, JAM = 0x4C, 0x6C, 0x60, 0x02


def _glyph(code: int) -> str:
    if code == RETURN:
        return "\n"
    if code < HIGH_BIT:
        # Inverse and flashing characters share one set of 64.
        return chr((code + 0x20 & 0x3F) + 0x20)
    return chr(code - HIGH_BIT) if 0xA0 <= code < 0xFF else ""


def screen_text(codes: bytes) -> str:
    return "".join(map(_glyph, codes))


class Monitor:
    """Output and keys pass through the hooks in zero page, where DOS listens for commands."""

    def __init__(self, cpu: Mos6502) -> None:
        self.keys: deque[int] = deque()
        # Code in this range pauses for a key only to let a reader keep up.
        self.pager = range(0)
        self._output = bytearray()
        self._cpu = cpu
        memory = cpu.memory
        memory[ROM_START:] = bytes([JAM]) * (len(memory) - ROM_START)
        # DOS tells which BASIC is fitted by this byte: it is Applesoft.
        memory[COLD_START] = JMP
        memory[COUT : COUT + 3] = JMP_INDIRECT, OUTPUT_HOOK, 0
        for address in IDLE_ROUTINES:
            memory[address] = RTS
        cpu.set_word(IRQ_VECTOR, BREAK)
        cpu.set_word(SCREEN_LINE, TEXT_PAGE)
        self.unhook()
        cpu.traps |= dict.fromkeys(WARM_STARTS, self._prompt)
        cpu.traps |= {address: partial(self._print, text) for address, text in PRINTERS.items()}
        cpu.traps |= {
            COUT1: self._show,
            RDKEY: self._read_key,
            KEYIN: self._take_key,
            GETLNZ: lambda: self._ask(RETURN, memory[PROMPT]),
            GETLN: lambda: self._ask(memory[PROMPT]),
            GETLN1: self._start_line,
            SETKBD: partial(self._reset_hook, INPUT_HOOK, KEYIN),
            SETVID: partial(self._reset_hook, OUTPUT_HOOK, COUT1),
            INSDS2: self._measure_instruction,
            BREAK: self._break,
            COLD_START: self._cold_start,
            PRINTED: self._print_next,
            KEY_READ: lambda: cpu.call(COUT, then=KEY_ECHOED),
            KEY_ECHOED: self._keep_key,
            LINE_READ: self._refuse_line,
        }

    def take_output(self) -> bytes:
        output = bytes(self._output)
        self._output.clear()
        return output

    def unhook(self) -> None:
        self._cpu.set_word(OUTPUT_HOOK, COUT1)
        self._cpu.set_word(INPUT_HOOK, KEYIN)

    def _reset_hook(self, hook: int, routine: int) -> None:
        self._cpu.set_word(hook, routine)
        self._cpu.leave()

    def _show(self) -> None:
        self._output.append(self._cpu.a)
        self._cpu.leave()

    def _read_key(self) -> None:
        cpu = self._cpu
        cpu.y = cpu.memory[COLUMN]
        cpu.a, cpu.pc = ord(" ") | HIGH_BIT, cpu.word(INPUT_HOOK)

    def _take_key(self) -> bool:
        cpu = self._cpu
        if cpu.word(0x101 + cpu.sp) not in self.pager:
            if not self.keys:
                return True
            cpu.a = cpu.nz = self.keys.popleft()
        cpu.leave()
        return False

    def _print(self, text: Callable[[Mos6502], str]) -> None:
        self._send(*(ord(character) | HIGH_BIT for character in text(self._cpu)))

    def _send(self, *codes: int) -> None:
        """The characters wait on the 6502's stack, since DOS may print in between."""
        for code in (0, *reversed(codes)):
            self._cpu.push(code)
        self._print_next()

    def _print_next(self) -> None:
        cpu = self._cpu
        if code := cpu.pull():
            cpu.a = code
            cpu.call(COUT, then=PRINTED)
        else:
            cpu.leave()

    def _ask(self, *codes: int) -> None:
        self._cpu.call(GETLN1, then=GETLN1)
        self._send(*(code | HIGH_BIT for code in codes))

    def _start_line(self) -> None:
        self._cpu.x = 0
        self._cpu.call(RDKEY, then=KEY_READ)

    def _keep_key(self) -> None:
        cpu = self._cpu
        cpu.memory[LINE_BUFFER + cpu.x] = cpu.a
        if cpu.a == RETURN:
            cpu.leave()
        else:
            cpu.x = cpu.x + 1 & 0xFF
            cpu.call(RDKEY, then=KEY_READ)

    def _cold_start(self) -> None:
        self._cpu.set_word(PROGRAM_START, PROGRAM)
        self._cpu.set_word(PROGRAM_END, PROGRAM + 2)
        self._cpu.set_word(PROGRAM, 0)
        self._prompt()

    def _prompt(self) -> None:
        cpu = self._cpu
        cpu.set_word(LINE_NUMBER, 0xFFFF)
        cpu.memory[ON_ERROR] = 0
        cpu.memory[PROMPT] = ord("]") | HIGH_BIT
        cpu.sp = 0xF8
        cpu.call(GETLNZ, then=LINE_READ)

    def _refuse_line(self) -> None:
        """DOS empties a line that it has obeyed; any other was meant for BASIC."""
        if self._cpu.x:
            self._output += bytes(code | HIGH_BIT for code in b"?NO BASIC: DOS COMMANDS ONLY\r")
        self._prompt()

    def _measure_instruction(self) -> None:
        self._cpu.memory[OPERAND_BYTES] = instruction_length(self._cpu.a) - 1
        self._cpu.leave()

    def _break(self) -> None:
        address = self._cpu.word(0x102 + self._cpu.sp) - 2 & 0xFFFF
        raise EmulationError(f"the Apple hit a BRK instruction at ${address:04X}")
