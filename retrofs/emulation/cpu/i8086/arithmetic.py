"""Instructions that compute: the eight two-operand ones, shifts, products and decimal fixes."""

import operator
from collections.abc import Callable
from functools import partial

from retrofs.emulation.cpu.i8086 import alu
from retrofs.emulation.cpu.i8086.alu import BYTE, WORD, Binary, Unary, Width
from retrofs.emulation.cpu.i8086.decoder import Decoder, Operand, Source, constant
from retrofs.emulation.cpu.i8086.state import AUXILIARY, AX, CARRY, CX, DX, OVERFLOW, State, Step

_AH = 4
_DIVIDE_ERROR = 0
_CMP, _TEST = 7, 8
# ADD, OR, ADC, SBB, AND, SUB, XOR and CMP in the order of their encoding, then TEST.
_OPERATIONS: tuple[Callable[[State, Width], Binary], ...] = (
    alu.add,
    partial(alu.logical, combine=operator.or_),
    partial(alu.add, carry_in=CARRY),
    partial(alu.subtract, carry_in=CARRY),
    partial(alu.logical, combine=operator.and_),
    alu.subtract,
    partial(alu.logical, combine=operator.xor),
    alu.subtract,
    partial(alu.logical, combine=operator.and_),
)
# ROL, ROR, RCL, RCR, SHL, SHR and SAR.
SHIFTS: dict[int, Callable[[State, Width], Unary]] = {
    0: partial(alu.rotate, left=True, through_carry=False),
    1: partial(alu.rotate, left=False, through_carry=False),
    2: partial(alu.rotate, left=True, through_carry=True),
    3: partial(alu.rotate, left=False, through_carry=True),
    4: alu.shift_left,
    5: partial(alu.shift_right, keep_sign=False),
    7: partial(alu.shift_right, keep_sign=True),
}


def _binary(code: Decoder, operation: int, target: Operand, source: Source) -> Step:
    operate = _OPERATIONS[operation](code.cpu, code.width)
    (read, write), following = target, code.following

    def store() -> int:
        write(operate(read(), source()))
        return following

    def compare() -> int:
        operate(read(), source())
        return following

    return compare if operation in (_CMP, _TEST) else store


def _unary(code: Decoder, target: Operand, operate: Unary) -> Step:
    (read, write), following = target, code.following

    def step() -> int:
        write(operate(read()))
        return following

    return step


def with_register(code: Decoder) -> Step:
    target, source = code.pair()
    return _binary(code, min(code.opcode >> 3, _TEST), target, source.read)


def with_accumulator(code: Decoder) -> Step:
    target = code.register(AX, code.width)
    return _binary(code, min(code.opcode >> 3, _TEST), target, code.immediate(code.width))


def with_immediate(code: Decoder) -> Step:
    target = code.operand(code.width)
    value = code.fetch_signed(BYTE if code.opcode & 2 else code.width)
    return _binary(code, code.reg_field, target, constant(value & code.width.mask))


def test_immediate(code: Decoder) -> Step:
    return _binary(code, _TEST, code.operand(code.width), code.immediate(code.width))


def count_register(code: Decoder) -> Step:
    operate = alu.count(code.cpu, WORD, -1 if code.opcode & 8 else 1)
    return _unary(code, code.register(code.opcode & 7, WORD), operate)


def count(code: Decoder) -> Step:
    operate = alu.count(code.cpu, code.width, -1 if code.reg_field else 1)
    return _unary(code, code.operand(code.width), operate)


def invert(code: Decoder) -> Step:
    return _unary(code, code.operand(code.width), partial(operator.xor, code.width.mask))


def negate(code: Decoder) -> Step:
    return _unary(code, code.operand(code.width), partial(alu.subtract(code.cpu, code.width), 0))


def shift(code: Decoder) -> Step:
    once, registers = SHIFTS[code.reg_field](code.cpu, code.width), code.cpu.registers

    def by_cl(value: int) -> int:
        # Unlike its successors, the 8086 uses all eight bits of the count.
        for _ in range(registers[CX] & 0xFF):
            value = once(value)
        return value

    return _unary(code, code.operand(code.width), by_cl if code.opcode & 2 else once)


def _double_accumulator(code: Decoder) -> tuple[Operand, Operand]:
    """AH and AL, or DX and AX."""
    width = code.width
    return code.register(DX if width is WORD else _AH, width), code.register(AX, width)


def multiply(code: Decoder) -> Step:
    cpu, width = code.cpu, code.width
    high, low = _double_accumulator(code)
    source, following = code.operand(width).read, code.following
    number: Unary = width.signed if code.reg_field & 1 else int

    def step() -> int:
        product = number(low.read()) * number(source())
        low.write(product & width.mask)
        high.write(product >> width.bits & width.mask)
        cpu.status &= ~(CARRY | OVERFLOW)
        if number(product & width.mask) != product:
            cpu.status |= CARRY | OVERFLOW
        return following

    return step


def divide(code: Decoder) -> Step:
    cpu, width, signed = code.cpu, code.width, code.reg_field & 1
    high, low = _double_accumulator(code)
    source, following = code.operand(width).read, code.following
    number: Unary = width.signed if signed else int
    # The most negative quotient overflows too.
    largest = width.sign - 1 if signed else width.mask
    # The microcode keeps the quotient's sign in the latch that a REP prefix sets.
    inverted = bool(signed and code.repeat)

    def step() -> int:
        dividend, divisor = number(high.read()) << width.bits | low.read(), number(source())
        if not divisor or abs(dividend) // abs(divisor) > largest:
            return cpu.interrupt(_DIVIDE_ERROR, following)
        quotient, remainder = divmod(abs(dividend), abs(divisor))
        negative = (dividend < 0) ^ (divisor < 0) ^ inverted
        low.write((-quotient if negative else quotient) & width.mask)
        high.write((-remainder if dividend < 0 else remainder) & width.mask)
        return following

    return step


def adjust_packed(code: Decoder) -> Step:
    """DAA and DAS."""
    cpu, direction = code.cpu, -1 if code.opcode & 8 else 1

    def operate(value: int) -> int:
        flags = cpu.status & (AUXILIARY | CARRY)
        if value > (0x9F if flags & AUXILIARY else 0x99):
            flags |= CARRY
        if value & 0xF > 9:
            flags |= AUXILIARY
        correction = (0x06 if flags & AUXILIARY else 0) | (0x60 if flags & CARRY else 0)
        result = value + direction * correction & 0xFF
        cpu.status = BYTE.results[result] | flags
        return result

    return _unary(code, code.register(AX, BYTE), operate)


def adjust_unpacked(code: Decoder) -> Step:
    """AAA and AAS. No carry passes from AL to AH."""
    cpu, direction = code.cpu, -1 if code.opcode & 8 else 1

    def operate(value: int) -> int:
        if value & 0xF > 9 or cpu.status & AUXILIARY:
            cpu.status |= AUXILIARY | CARRY
            return value + direction * 0x100 & 0xFF00 | value + direction * 6 & 0xF
        cpu.status &= ~CARRY
        return value & 0xFF0F

    return _unary(code, code.register(AX, WORD), operate)


def split_digits(code: Decoder) -> Step:
    """AAM."""
    cpu, base = code.cpu, code.fetch(BYTE)
    if not base:
        return partial(cpu.interrupt, _DIVIDE_ERROR, code.following)

    def operate(value: int) -> int:
        high, low = divmod(value & 0xFF, base)
        cpu.status = BYTE.results[low]
        return high << 8 | low

    return _unary(code, code.register(AX, WORD), operate)


def join_digits(code: Decoder) -> Step:
    """AAD."""
    add, base = alu.add(code.cpu, BYTE), code.fetch(BYTE)
    accumulator = code.register(AX, WORD)
    return _unary(code, accumulator, lambda value: add(value & 0xFF, (value >> 8) * base & 0xFF))
