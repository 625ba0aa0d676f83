"""The barrel shifter, which makes second operands and transfer offsets."""

from collections.abc import Callable

from retrofs.emulation.cpu.arm2.state import WORD, State

LSL, LSR, ASR, ROR = range(4)
_SIGN = 1 << 31
_BY_REGISTER = 1 << 4


def rotate_right(value: int, count: int) -> int:
    return (value >> count | value << 32 - count) & WORD


def _left(value: int, count: int) -> tuple[int, int]:
    shifted = value << count
    return shifted & WORD, shifted >> 32 & 1


def _right(value: int, count: int) -> tuple[int, int]:
    return value >> count & WORD, value >> count - 1 & 1


def _right_signed(value: int, count: int) -> tuple[int, int]:
    return _right((value ^ _SIGN) - _SIGN, count)


def _rotate(value: int, count: int) -> tuple[int, int]:
    rotated = rotate_right(value, count & 31)
    return rotated, rotated >> 31


# Each gives the result and the carry, for a count from 1 to 255.
_SHIFTS = (_left, _right, _right_signed, _rotate)


def shifted_register(cpu: State, word: int, sets_carry: bool = False) -> Callable[[], int]:
    """What bits 0 to 11 of an instruction make of a register."""
    r = cpu.r
    m, kind, count, s = word & 15, word >> 5 & 3, word >> 7 & 31, word >> 8 & 15
    by_register = word & _BY_REGISTER
    if count and m != 15 and not by_register and not sets_carry:
        if kind == LSL:
            return lambda: r[m] << count & WORD
        if kind == LSR:
            return lambda: r[m] >> count

    shift = _SHIFTS[kind]
    extends = kind == ROR and not count and not by_register
    fixed_count = count if kind == LSL else count or 32
    # Fetching the count takes a cycle, in which the program counter moves on.
    ahead = 4 if by_register else 0

    def operand() -> int:
        value = cpu.r15(ahead) if m == 15 else r[m]
        places = r[s] & 255 if by_register else fixed_count
        if extends:
            value, carry = value >> 1 | (cpu.flags & 2) << 30, value & 1
        elif places:
            value, carry = shift(value, places)
        else:
            return value
        if sets_carry:
            cpu.flags = cpu.flags & 13 | carry << 1
        return value

    return operand


def rotated_immediate(cpu: State, word: int) -> Callable[[], int]:
    """A rotated constant that leaves its top bit in the carry."""
    value = immediate(word)
    carry = value >> 31 << 1

    def operand() -> int:
        cpu.flags = cpu.flags & 13 | carry
        return value

    return operand


def immediate(word: int) -> int:
    return rotate_right(word & 255, word >> 7 & 30)
