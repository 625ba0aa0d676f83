"""The NMOS 6502: every documented instruction, decimal mode and interrupts, without timing."""

from collections.abc import Callable
from typing import Protocol

from retrofs.errors import EmulationError

NMI_VECTOR, RESET_VECTOR, IRQ_VECTOR = 0xFFFA, 0xFFFC, 0xFFFE
BREAK_FLAG = 0x10
# N and Z share the last result. Bit 8 stands in for bit 7 when both flags are set at once.
_NEGATIVE, _NONZERO = 0x180, 0xFF


class Bus(Protocol):
    """Memory or a device, indexed by the full address."""

    def __getitem__(self, address: int, /) -> int: ...

    def __setitem__(self, address: int, value: int, /) -> None: ...


class Mos6502:
    """Code, the stack and pointers come from `memory`; operands go through the page tables."""

    def __init__(self) -> None:
        self.memory = bytearray(0x10000)
        self.reads: list[Bus] = [self.memory] * 256
        self.writes: list[Bus] = [self.memory] * 256
        # Called before the instruction at their address. They may move `pc`; True stops the run.
        self.traps: dict[int, Callable[[], bool | None]] = {}
        self.pc = self.a = self.x = self.y = 0
        self.sp = 0xFF
        self.nz = 1
        self.carry = self.overflow = self.decimal = self.masked = 0

    @property
    def status(self) -> int:
        negative, zero = bool(self.nz & _NEGATIVE), not self.nz & _NONZERO
        high = negative << 7 | self.overflow << 6 | 0x20
        return high | self.decimal << 3 | self.masked << 2 | zero << 1 | self.carry

    @status.setter
    def status(self, flags: int) -> None:
        self.nz = (flags & 0x80) << 1 | ~flags & 2
        self.overflow = flags >> 6 & 1
        self.decimal = flags >> 3 & 1
        self.masked = flags >> 2 & 1
        self.carry = flags & 1

    @property
    def registers(self) -> tuple[int, ...]:
        return self.pc, self.a, self.x, self.y, self.sp, self.status

    @registers.setter
    def registers(self, values: tuple[int, ...]) -> None:
        self.pc, self.a, self.x, self.y, self.sp, self.status = values

    def run(self, budget: int) -> bool:
        """Execute up to `budget` instructions. True if a trap stopped the run."""
        memory, traps, instructions, pc = self.memory, self.traps, _INSTRUCTIONS, self.pc
        for _ in range(budget):
            if pc in traps:
                self.pc = pc
                if traps[pc]():
                    return True
                if self.pc != pc:
                    pc = self.pc
                    continue
            pc = instructions[memory[pc]](self, pc + 1 if pc < 0xFFFF else 0)
            if pc > 0xFFFF or pc < 0:
                pc &= 0xFFFF
        self.pc = pc
        return False

    def word(self, address: int) -> int:
        return self.memory[address] | self.memory[address + 1 & 0xFFFF] << 8

    def set_word(self, address: int, value: int) -> None:
        self.memory[address] = value & 0xFF
        self.memory[address + 1 & 0xFFFF] = value >> 8

    def push(self, value: int) -> None:
        self.memory[0x100 + self.sp] = value
        self.sp = self.sp - 1 & 0xFF

    def pull(self) -> int:
        self.sp = self.sp + 1 & 0xFF
        return self.memory[0x100 + self.sp]

    def call(self, routine: int, then: int) -> None:
        """Enter a subroutine that will return to `then`."""
        self.push(then - 1 >> 8 & 0xFF)
        self.push(then - 1 & 0xFF)
        self.pc = routine

    def leave(self) -> None:
        """Return from a subroutine."""
        self.pc = _rts(self, self.pc) & 0xFFFF

    def reset(self) -> None:
        self.masked = 1
        self.pc = self.word(RESET_VECTOR)

    def irq(self) -> None:
        if not self.masked:
            self.pc = _interrupt(self, self.pc, IRQ_VECTOR, 0)

    def nmi(self) -> None:
        self.pc = _interrupt(self, self.pc, NMI_VECTOR, 0)


# Given the address after its opcode, returns the address of the next instruction.
Instruction = Callable[[Mos6502, int], int]
# Acts on an effective address. An addressing mode turns it into an instruction.
Operation = Callable[[Mos6502, int], None]
Mode = Callable[[Operation], Instruction]


def _immediate(operate: Operation) -> Instruction:
    def execute(cpu: Mos6502, pc: int) -> int:
        operate(cpu, pc)
        return pc + 1

    return execute


def _zero_page(operate: Operation) -> Instruction:
    def execute(cpu: Mos6502, pc: int) -> int:
        operate(cpu, cpu.memory[pc])
        return pc + 1

    return execute


def _zero_page_indexed(index: str) -> Mode:
    def mode(operate: Operation) -> Instruction:
        def execute(cpu: Mos6502, pc: int) -> int:
            operate(cpu, cpu.memory[pc] + getattr(cpu, index) & 0xFF)
            return pc + 1

        return execute

    return mode


def _absolute(operate: Operation) -> Instruction:
    def execute(cpu: Mos6502, pc: int) -> int:
        memory = cpu.memory
        # Counted from the end of memory, the next byte's address wraps for free.
        operate(cpu, memory[pc] + memory[pc - 0xFFFF] * 256)
        return pc + 2

    return execute


def _absolute_indexed(index: str) -> Mode:
    def mode(operate: Operation) -> Instruction:
        def execute(cpu: Mos6502, pc: int) -> int:
            memory = cpu.memory
            operate(cpu, memory[pc] + memory[pc - 0xFFFF] * 256 + getattr(cpu, index) & 0xFFFF)
            return pc + 2

        return execute

    return mode


def _indirect_x(operate: Operation) -> Instruction:
    def execute(cpu: Mos6502, pc: int) -> int:
        memory = cpu.memory
        pointer = memory[pc] + cpu.x
        operate(cpu, memory[pointer & 0xFF] + memory[pointer + 1 & 0xFF] * 256)
        return pc + 1

    return execute


def _indirect_y(operate: Operation) -> Instruction:
    def execute(cpu: Mos6502, pc: int) -> int:
        memory = cpu.memory
        pointer = memory[pc]
        operate(cpu, memory[pointer] + memory[pointer + 1 & 0xFF] * 256 + cpu.y & 0xFFFF)
        return pc + 1

    return execute


def _lda(cpu: Mos6502, address: int) -> None:
    cpu.a = cpu.nz = cpu.reads[address >> 8][address]


def _ldx(cpu: Mos6502, address: int) -> None:
    cpu.x = cpu.nz = cpu.reads[address >> 8][address]


def _ldy(cpu: Mos6502, address: int) -> None:
    cpu.y = cpu.nz = cpu.reads[address >> 8][address]


def _ora(cpu: Mos6502, address: int) -> None:
    cpu.a = cpu.nz = cpu.a | cpu.reads[address >> 8][address]


def _and(cpu: Mos6502, address: int) -> None:
    cpu.a = cpu.nz = cpu.a & cpu.reads[address >> 8][address]


def _eor(cpu: Mos6502, address: int) -> None:
    cpu.a = cpu.nz = cpu.a ^ cpu.reads[address >> 8][address]


def _bit(cpu: Mos6502, address: int) -> None:
    value = cpu.reads[address >> 8][address]
    cpu.nz = cpu.a & value | (value & 0x80) << 1
    cpu.overflow = value >> 6 & 1


def _add(cpu: Mos6502, value: int) -> None:
    total = cpu.a + value + cpu.carry
    cpu.overflow = ((cpu.a ^ total) & (value ^ total)) >> 7 & 1
    cpu.carry = total >> 8
    cpu.a = cpu.nz = total & 0xFF


def _adc(cpu: Mos6502, address: int) -> None:
    a, value, carry = cpu.a, cpu.reads[address >> 8][address], cpu.carry
    _add(cpu, value)
    if cpu.decimal:
        low = (a & 0x0F) + (value & 0x0F) + carry
        total = (a & 0xF0) + (value & 0xF0) + (low if low < 10 else 0x10 | low + 6 & 0x0F)
        # Z follows the binary sum; N and V are taken before the high digit is corrected.
        cpu.nz = (total & 0x80) << 1 | bool(cpu.nz)
        cpu.overflow = ((a ^ total) & (value ^ total)) >> 7 & 1
        cpu.carry = int(total >= 0xA0)
        cpu.a = total + 0x60 * cpu.carry & 0xFF


def _sbc(cpu: Mos6502, address: int) -> None:
    a, value, carry = cpu.a, cpu.reads[address >> 8][address], cpu.carry
    _add(cpu, value ^ 0xFF)
    if cpu.decimal:
        low = (a & 0x0F) - (value & 0x0F) + carry - 1
        total = (a & 0xF0) - (value & 0xF0) + (low if low >= 0 else (low - 6 & 0x0F) - 0x10)
        cpu.a = (total if total >= 0 else total - 0x60) & 0xFF


def _sta(cpu: Mos6502, address: int) -> None:
    cpu.writes[address >> 8][address] = cpu.a


def _stx(cpu: Mos6502, address: int) -> None:
    cpu.writes[address >> 8][address] = cpu.x


def _sty(cpu: Mos6502, address: int) -> None:
    cpu.writes[address >> 8][address] = cpu.y


def _cmp(cpu: Mos6502, address: int) -> None:
    difference = cpu.a - cpu.reads[address >> 8][address]
    cpu.carry, cpu.nz = (1, difference) if difference >= 0 else (0, difference + 256)


def _cpx(cpu: Mos6502, address: int) -> None:
    difference = cpu.x - cpu.reads[address >> 8][address]
    cpu.carry, cpu.nz = (1, difference) if difference >= 0 else (0, difference + 256)


def _cpy(cpu: Mos6502, address: int) -> None:
    difference = cpu.y - cpu.reads[address >> 8][address]
    cpu.carry, cpu.nz = (1, difference) if difference >= 0 else (0, difference + 256)


def _step_memory(step: int) -> Operation:
    def operate(cpu: Mos6502, address: int) -> None:
        page = address >> 8
        cpu.writes[page][address] = cpu.nz = cpu.reads[page][address] + step & 0xFF

    return operate


# Takes a value and the carry, and returns both.
Shift = Callable[[int, int], tuple[int, int]]


def _shift_memory(shift: Shift) -> Operation:
    def operate(cpu: Mos6502, address: int) -> None:
        cpu.nz, cpu.carry = shift(cpu.reads[address >> 8][address], cpu.carry)
        cpu.writes[address >> 8][address] = cpu.nz

    return operate


def _shift_accumulator(shift: Shift) -> Instruction:
    def execute(cpu: Mos6502, pc: int) -> int:
        cpu.a, cpu.carry = shift(cpu.a, cpu.carry)
        cpu.nz = cpu.a
        return pc

    return execute


def _transfer(source: str, target: str, step: int = 0) -> Instruction:
    def execute(cpu: Mos6502, pc: int) -> int:
        cpu.nz = getattr(cpu, source) + step & 0xFF
        setattr(cpu, target, cpu.nz)
        return pc

    return execute


def _set_flag(flag: str, value: int) -> Instruction:
    def execute(cpu: Mos6502, pc: int) -> int:
        setattr(cpu, flag, value)
        return pc

    return execute


def _push(register: str, extra: int = 0) -> Instruction:
    def execute(cpu: Mos6502, pc: int) -> int:
        cpu.push(getattr(cpu, register) | extra)
        return pc

    return execute


def _pla(cpu: Mos6502, pc: int) -> int:
    cpu.a = cpu.nz = cpu.pull()
    return pc


def _plp(cpu: Mos6502, pc: int) -> int:
    cpu.status = cpu.pull()
    return pc


def _txs(cpu: Mos6502, pc: int) -> int:
    cpu.sp = cpu.x
    return pc


def _jmp_indirect(cpu: Mos6502, pc: int) -> int:
    pointer = cpu.word(pc)
    # The pointer's high byte comes from the same page as its low byte.
    return cpu.memory[pointer] | cpu.memory[pointer & 0xFF00 | pointer + 1 & 0xFF] << 8


def _jsr(cpu: Mos6502, pc: int) -> int:
    memory, sp, last = cpu.memory, cpu.sp, pc + 1 & 0xFFFF
    low = memory[pc]
    memory[0x100 + sp] = last >> 8
    memory[0xFF + (sp or 0x100)] = last & 0xFF
    cpu.sp = sp - 2 & 0xFF
    return low + memory[last] * 256


def _rts(cpu: Mos6502, pc: int) -> int:
    memory = cpu.memory
    cpu.sp = sp = cpu.sp + 2 & 0xFF
    return memory[0xFF + (sp or 0x100)] + memory[0x100 + sp] * 256 + 1


def _rti(cpu: Mos6502, pc: int) -> int:
    cpu.status = cpu.pull()
    return _rts(cpu, pc) - 1


def _interrupt(cpu: Mos6502, resume: int, vector: int, extra: int) -> int:
    cpu.push(resume >> 8 & 0xFF)
    cpu.push(resume & 0xFF)
    cpu.push(cpu.status | extra)
    cpu.masked = 1
    return cpu.word(vector)


def _undocumented(cpu: Mos6502, pc: int) -> int:
    cpu.pc = pc - 1 & 0xFFFF
    raise EmulationError(f"undocumented 6502 opcode ${cpu.memory[cpu.pc]:02X} at ${cpu.pc:04X}")


# How far a branch goes, counted from its operand.
_JUMPS = [1 + (offset ^ 0x80) - 0x80 for offset in range(256)]
_ZP_X, _ZP_Y = _zero_page_indexed("x"), _zero_page_indexed("y")
_ABS_X, _ABS_Y = _absolute_indexed("x"), _absolute_indexed("y")
# Addressing modes, by what they add to an operation's first opcode.
_DIRECT: dict[int, Mode] = {0x04: _zero_page, 0x0C: _absolute}
_MODIFY = _DIRECT | {0x14: _ZP_X, 0x1C: _ABS_X}
_STORE = _MODIFY | {0x00: _indirect_x, 0x10: _indirect_y, 0x18: _ABS_Y}
_READ = _STORE | {0x08: _immediate}
_INDEX = _DIRECT | {0x00: _immediate}

_SHIFTS: dict[int, Shift] = {
    0x02: lambda value, carry: (value << 1 & 0xFF, value >> 7),  # ASL
    0x22: lambda value, carry: (value << 1 & 0xFF | carry, value >> 7),  # ROL
    0x42: lambda value, carry: (value >> 1, value & 1),  # LSR
    0x62: lambda value, carry: (value >> 1 | carry << 7, value & 1),  # ROR
}
_OPERATIONS: dict[int, tuple[Operation, dict[int, Mode]]] = {
    0x01: (_ora, _READ),
    0x21: (_and, _READ),
    0x41: (_eor, _READ),
    0x61: (_adc, _READ),
    0x81: (_sta, _STORE),
    0xA1: (_lda, _READ),
    0xC1: (_cmp, _READ),
    0xE1: (_sbc, _READ),
    0x20: (_bit, _DIRECT),
    0x80: (_sty, _DIRECT | {0x14: _ZP_X}),
    0x82: (_stx, _DIRECT | {0x14: _ZP_Y}),
    0xA0: (_ldy, _INDEX | {0x14: _ZP_X, 0x1C: _ABS_X}),
    0xA2: (_ldx, _INDEX | {0x14: _ZP_Y, 0x1C: _ABS_Y}),
    0xC0: (_cpy, _INDEX),
    0xE0: (_cpx, _INDEX),
    0xC2: (_step_memory(-1), _MODIFY),
    0xE2: (_step_memory(1), _MODIFY),
    **{first: (_shift_memory(shift), _MODIFY) for first, shift in _SHIFTS.items()},
}
OPCODES: dict[int, Instruction] = {
    **{
        first + offset: mode(operation)
        for first, (operation, modes) in _OPERATIONS.items()
        for offset, mode in modes.items()
    },
    **{first + 0x08: _shift_accumulator(shift) for first, shift in _SHIFTS.items()},
    0x10: lambda cpu, pc: pc + 1 if cpu.nz & _NEGATIVE else pc + _JUMPS[cpu.memory[pc]],  # BPL
    0x30: lambda cpu, pc: pc + _JUMPS[cpu.memory[pc]] if cpu.nz & _NEGATIVE else pc + 1,  # BMI
    0x50: lambda cpu, pc: pc + 1 if cpu.overflow else pc + _JUMPS[cpu.memory[pc]],  # BVC
    0x70: lambda cpu, pc: pc + _JUMPS[cpu.memory[pc]] if cpu.overflow else pc + 1,  # BVS
    0x90: lambda cpu, pc: pc + 1 if cpu.carry else pc + _JUMPS[cpu.memory[pc]],  # BCC
    0xB0: lambda cpu, pc: pc + _JUMPS[cpu.memory[pc]] if cpu.carry else pc + 1,  # BCS
    0xD0: lambda cpu, pc: pc + _JUMPS[cpu.memory[pc]] if cpu.nz & _NONZERO else pc + 1,  # BNE
    0xF0: lambda cpu, pc: pc + 1 if cpu.nz & _NONZERO else pc + _JUMPS[cpu.memory[pc]],  # BEQ
    0x18: _set_flag("carry", 0),
    0x38: _set_flag("carry", 1),
    0x58: _set_flag("masked", 0),
    0x78: _set_flag("masked", 1),
    0xB8: _set_flag("overflow", 0),
    0xD8: _set_flag("decimal", 0),
    0xF8: _set_flag("decimal", 1),
    0x8A: _transfer("x", "a"),
    0x98: _transfer("y", "a"),
    0xA8: _transfer("a", "y"),
    0xAA: _transfer("a", "x"),
    0xBA: _transfer("sp", "x"),
    0x9A: _txs,
    0x88: _transfer("y", "y", -1),
    0xC8: _transfer("y", "y", 1),
    0xCA: _transfer("x", "x", -1),
    0xE8: _transfer("x", "x", 1),
    0x08: _push("status", BREAK_FLAG),
    0x48: _push("a"),
    0x28: _plp,
    0x68: _pla,
    0x00: lambda cpu, pc: _interrupt(cpu, pc + 1, IRQ_VECTOR, BREAK_FLAG),  # BRK
    0x20: _jsr,
    0x40: _rti,
    0x60: _rts,
    0x4C: Mos6502.word,  # JMP
    0x6C: _jmp_indirect,
    0xEA: lambda cpu, pc: pc,  # NOP
}
_INSTRUCTIONS = [OPCODES.get(opcode, _undocumented) for opcode in range(256)]


def instruction_length(opcode: int) -> int:
    """How many bytes a documented instruction takes, going by the mode bits of its opcode."""
    if opcode == 0x20 or opcode & 0x0C == 0x0C or opcode & 0x1F == 0x19:
        return 3
    return 1 if opcode & 0x0D == 0x08 or opcode & 0x9F == 0 else 2
