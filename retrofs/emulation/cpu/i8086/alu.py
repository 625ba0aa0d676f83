"""Operations on bytes and words, and the flags that they leave."""

from collections.abc import Callable
from typing import NamedTuple

from retrofs.emulation.cpu.i8086.state import (
    AUXILIARY,
    CARRY,
    OVERFLOW,
    PARITY,
    SIGN,
    ZERO,
    State,
)

Unary = Callable[[int], int]
Binary = Callable[[int, int], int]


class Width(NamedTuple):
    """An operand size. Its tables reach one bit further, so a borrow indexes them from the end."""

    bits: int
    mask: int
    sign: int
    # Sign, zero, parity and carry, by unmasked result.
    results: list[int]
    # Auxiliary carry and overflow, by the carries into each bit: left ^ right ^ result.
    carries: list[int]

    def signed(self, value: int) -> int:
        return (value ^ self.sign) - self.sign


def _width(bits: int) -> Width:
    sign = 1 << bits - 1
    parities = [0 if low.bit_count() & 1 else PARITY for low in range(256)]
    results: list[int] = []
    carries: list[int] = []
    for quarter, top in enumerate((0, SIGN, CARRY, CARRY | SIGN)):
        start = quarter * sign % 256
        row = [top | parity for parity in parities[start : start + sign]]
        results += row * (sign // len(row))
        overflow = OVERFLOW if top in (SIGN, CARRY) else 0
        carries += [overflow | low & AUXILIARY for low in range(32)] * (sign // 32)
    results[0] |= ZERO
    results[1 << bits] |= ZERO
    return Width(bits, (1 << bits) - 1, sign, results, carries)


BYTE, WORD = _width(8), _width(16)


def add(cpu: State, width: Width, carry_in: int = 0) -> Binary:
    _, mask, _, results, carries = width

    def operate(left: int, right: int) -> int:
        result = left + right + (cpu.status & carry_in)
        cpu.status = results[result] | carries[left ^ right ^ result]
        return result & mask

    return operate


def subtract(cpu: State, width: Width, carry_in: int = 0) -> Binary:
    _, mask, _, results, carries = width

    def operate(left: int, right: int) -> int:
        result = left - right - (cpu.status & carry_in)
        cpu.status = results[result] | carries[left ^ right ^ result]
        return result & mask

    return operate


def logical(cpu: State, width: Width, combine: Binary) -> Binary:
    results = width.results

    def operate(left: int, right: int) -> int:
        result = combine(left, right)
        cpu.status = results[result]
        return result

    return operate


def count(cpu: State, width: Width, delta: int) -> Unary:
    """INC and DEC, which keep the carry."""
    _, mask, _, results, carries = width

    def operate(value: int) -> int:
        result = value + delta
        cpu.status = results[result & mask] | carries[value ^ 1 ^ result] | cpu.status & CARRY
        return result & mask

    return operate


def shift_left(cpu: State, width: Width) -> Unary:
    double = add(cpu, width)
    return lambda value: double(value, value)


def shift_right(cpu: State, width: Width, keep_sign: bool) -> Unary:
    _, _, sign, results, _ = width
    kept = sign if keep_sign else 0

    def operate(value: int) -> int:
        result = value >> 1 | value & kept
        cpu.status = results[result] | value & CARRY | (OVERFLOW if (value ^ result) & sign else 0)
        return result

    return operate


def rotate(cpu: State, width: Width, left: bool, through_carry: bool) -> Unary:
    bits, mask, sign, _, _ = width

    def operate(value: int) -> int:
        leaving = value >> bits - 1 if left else value & 1
        entering = cpu.status & CARRY if through_carry else leaving
        result = value << 1 & mask | entering if left else value >> 1 | entering * sign
        overflow = OVERFLOW if (value ^ result) & sign else 0
        cpu.status = cpu.status & ~(CARRY | OVERFLOW) | leaving | overflow
        return result

    return operate
