"""Data processing and multiplication."""

import operator
from collections.abc import Callable
from typing import NamedTuple

from retrofs.emulation.cpu.arm2.shifter import immediate, rotated_immediate, shifted_register
from retrofs.emulation.cpu.arm2.state import PC_BITS, WORD, Operation, State

# A list and an index into it. Registers, constants and latches thus all cost one subscript.
_Place = tuple[list[int], int]

_IMMEDIATE = 1 << 25
_ACCUMULATE = 1 << 21
_SET_FLAGS = 1 << 20


class _Logic(NamedTuple):
    combine: Callable[[int, int], int]


class _Sum(NamedTuple):
    subtracts: bool = False
    reverses: bool = False
    with_carry: bool = False


_MOV = _Logic(lambda _, b: b)
_OPCODES: tuple[_Logic | _Sum, ...] = (
    _Logic(operator.and_),  # AND
    _Logic(operator.xor),  # EOR
    _Sum(subtracts=True),  # SUB
    _Sum(subtracts=True, reverses=True),  # RSB
    _Sum(),  # ADD
    _Sum(with_carry=True),  # ADC
    _Sum(subtracts=True, with_carry=True),  # SBC
    _Sum(subtracts=True, reverses=True, with_carry=True),  # RSC
    _Logic(operator.and_),  # TST
    _Logic(operator.xor),  # TEQ
    _Sum(subtracts=True),  # CMP
    _Sum(),  # CMN
    _Logic(operator.or_),  # ORR
    _MOV,
    _Logic(lambda a, b: a & ~b),  # BIC
    _Logic(lambda _, b: b ^ WORD),  # MVN
)
_COMPARISONS = range(8, 12)


def data_processing(cpu: State, word: int) -> Operation:
    opcode, n, d = word >> 21 & 15, word >> 16 & 15, word >> 12 & 15
    kind = _OPCODES[opcode]
    compares = opcode in _COMPARISONS
    sets_flags = bool(word & _SET_FLAGS) and d != 15
    sets_carry = sets_flags and isinstance(kind, _Logic)

    latch = [0]
    first = cpu.r, n
    result = (latch, 0) if compares or d == 15 else (cpu.r, d)
    second, shifter = (latch, 0), None
    if not word & _IMMEDIATE:
        if word & 0xFFF < 15:
            second = cpu.r, word & 15
        else:
            shifter = shifted_register(cpu, word, sets_carry)
    elif sets_carry and word & 0xF00:
        shifter = rotated_immediate(cpu, word)
    else:
        second = [immediate(word)], 0

    if isinstance(kind, _Logic):
        operation = _logic(cpu, kind, result, first, second, sets_flags)
    else:
        operation = _sum(cpu, kind, result, first, second, sets_flags)
    if n == 15 and word & (_IMMEDIATE | 0x10) == 0x10:
        operation = _a_cycle_later(cpu, operation)
    if shifter:
        operation = _after_shift(shifter, latch, operation)
    if d == 15:
        operation = _into_r15(cpu, operation, latch, not compares, bool(word & _SET_FLAGS))
    return operation


def _logic(
    cpu: State, kind: _Logic, result: _Place, first: _Place, second: _Place, sets_flags: bool
) -> Operation:
    (out, d), (left, n), (right, m) = result, first, second
    combine = kind.combine

    def move() -> None:
        out[d] = right[m]

    def plain() -> None:
        out[d] = combine(left[n], right[m])

    def flagged() -> None:
        out[d] = value = combine(left[n], right[m])
        cpu.flags = cpu.flags & 3 | (value >> 28 & 8 if value else 4)

    if sets_flags:
        return flagged
    return move if kind is _MOV else plain


def _sum(
    cpu: State, kind: _Sum, result: _Place, first: _Place, second: _Place, sets_flags: bool
) -> Operation:
    if kind.reverses:
        first, second = second, first
    (out, d), (left, n), (right, m) = result, first, second
    invert = WORD if kind.subtracts else 0
    with_carry, carry = kind.with_carry, int(kind.subtracts)

    def add() -> None:
        out[d] = (left[n] + right[m]) & WORD

    def subtract() -> None:
        out[d] = (left[n] - right[m]) & WORD

    def through_adder() -> None:
        a, b = left[n], right[m] ^ invert
        total = a + b + (cpu.flags >> 1 & 1 if with_carry else carry)
        out[d] = value = total & WORD
        if sets_flags:
            overflow = ((a ^ value) & (b ^ value)) >> 31
            cpu.flags = (value >> 28 & 8 if value else 4) | total >> 31 & 2 | overflow

    if sets_flags or with_carry:
        return through_adder
    return subtract if kind.subtracts else add


def _after_shift(shifter: Callable[[], int], latch: list[int], operation: Operation) -> Operation:
    def shifted() -> None:
        latch[0] = shifter()
        operation()

    return shifted


def _a_cycle_later(cpu: State, operation: Operation) -> Operation:
    def delayed() -> None:
        cpu.r[15] = (cpu.r[15] + 4) & PC_BITS
        operation()

    return delayed


def _into_r15(
    cpu: State, operation: Operation, latch: list[int], jumps: bool, writes_status: bool
) -> Operation:
    def write() -> int | None:
        operation()
        if writes_status:
            cpu.write_status(latch[0])
        return latch[0] & PC_BITS if jumps else None

    return write


def multiply(cpu: State, word: int) -> Operation:
    """MUL and MLA. The carry, which the data sheet calls meaningless, stays as it was."""
    r = cpu.r
    d, n, s, m = word >> 16 & 15, word >> 12 & 15, word >> 8 & 15, word & 15
    accumulates, sets_flags = word & _ACCUMULATE, word & _SET_FLAGS

    def product() -> None:
        r[d] = value = (r[m] * r[s] + (r[n] if accumulates else 0)) & WORD
        if sets_flags:
            cpu.flags = cpu.flags & 3 | (value >> 28 & 8 if value else 4)

    return product
