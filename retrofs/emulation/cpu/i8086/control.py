"""Jumps, calls, interrupts, and the instructions that set flags or stop the processor."""

from functools import partial

from retrofs.emulation.cpu.i8086.alu import BYTE, WORD
from retrofs.emulation.cpu.i8086.decoder import Decoder, Source, constant
from retrofs.emulation.cpu.i8086.state import (
    CARRY,
    CX,
    DIRECTION,
    INTERRUPTS,
    OVERFLOW,
    PARITY,
    SIGN,
    SP,
    TRAP,
    ZERO,
    Diversion,
    State,
    Step,
)

_BREAKPOINT, _OVERFLOW_TRAP = 3, 4
# For O, B, E, BE, S, P, L and LE: the flags tested, and their values when the condition fails.
_CONDITIONS = (
    (OVERFLOW, {0}),
    (CARRY, {0}),
    (ZERO, {0}),
    (CARRY | ZERO, {0}),
    (SIGN, {0}),
    (PARITY, {0}),
    (SIGN | OVERFLOW, {0, SIGN | OVERFLOW}),
    (SIGN | OVERFLOW | ZERO, {0, SIGN | OVERFLOW}),
)


def branch(code: Decoder) -> Step:
    cpu, (tested, failing) = code.cpu, _CONDITIONS[code.opcode >> 1 & 7]
    holds, fails = code.relative(code.fetch_signed(BYTE)), code.following
    if code.opcode & 1:
        holds, fails = fails, holds
    return lambda: fails if cpu.status & tested in failing else holds


def loop(code: Decoder) -> Step:
    cpu, registers = code.cpu, code.cpu.registers
    tested, wanted = ((ZERO, 0), (ZERO, ZERO), (0, 0))[code.opcode & 3]
    target, following = code.relative(code.fetch_signed(BYTE)), code.following

    def step() -> int:
        registers[CX] = left = registers[CX] - 1 & 0xFFFF
        return target if left and cpu.status & tested == wanted else following

    return step


def jump_if_cx_zero(code: Decoder) -> Step:
    registers = code.cpu.registers
    target, following = code.relative(code.fetch_signed(BYTE)), code.following
    return lambda: following if registers[CX] else target


def jump(code: Decoder) -> Step:
    return constant(code.relative(code.fetch_signed(BYTE if code.opcode & 2 else WORD)))


def jump_indirect(code: Decoder) -> Step:
    segment, offset = code.location & 0xFFFF0000, code.operand(WORD).read
    return lambda: segment | offset()


def _far_target(code: Decoder) -> tuple[Source, Source]:
    if code.opcode == 0xFF:
        return code.far_pointer()
    offset = code.immediate(WORD)
    return code.immediate(WORD), offset


def jump_far(code: Decoder) -> Step:
    cpu, (segment, offset) = code.cpu, _far_target(code)
    return lambda: cpu.jump_far(segment(), offset())


def call(code: Decoder) -> Step:
    destination = jump_indirect(code) if code.opcode == 0xFF else jump(code)
    push, resume = code.cpu.push, code.following & 0xFFFF

    def step() -> int:
        target = destination()
        push(resume)
        return target

    return step


def call_far(code: Decoder) -> Step:
    destination = jump_far(code)
    push, (segment, resume) = code.cpu.push, divmod(code.following, 0x10000)

    def step() -> int:
        target = destination()
        push(segment)
        push(resume)
        return target

    return step


def return_from_call(code: Decoder) -> Step:
    cpu, registers, segment = code.cpu, code.cpu.registers, code.location & 0xFFFF0000
    far, arguments = code.opcode & 8, 0 if code.opcode & 1 else code.fetch(WORD)

    def step() -> int:
        offset = cpu.pop()
        target = cpu.jump_far(cpu.pop(), offset) if far else segment | offset
        if arguments:
            registers[SP] = registers[SP] + arguments & 0xFFFF
        return target

    return step


def interrupt(code: Decoder) -> Step:
    number = code.fetch(BYTE) if code.opcode & 1 else _BREAKPOINT
    return partial(code.cpu.interrupt, number, code.following)


def interrupt_on_overflow(code: Decoder) -> Step:
    cpu, following = code.cpu, code.following
    return lambda: cpu.interrupt(_OVERFLOW_TRAP, following) if cpu.status & OVERFLOW else following


def _pop_flags(cpu: State, following: int) -> int:
    cpu.flags = cpu.pop()
    if cpu.control & TRAP:
        raise Diversion(following)
    return following


def pop_flags(code: Decoder) -> Step:
    return partial(_pop_flags, code.cpu, code.following)


def return_from_interrupt(code: Decoder) -> Step:
    cpu = code.cpu

    def step() -> int:
        offset = cpu.pop()
        return _pop_flags(cpu, cpu.jump_far(cpu.pop(), offset))

    return step


def set_flag(code: Decoder) -> Step:
    """CLC, STC, CLI, STI, CLD and STD."""
    cpu, following = code.cpu, code.following
    flag = (CARRY, INTERRUPTS, DIRECTION)[code.opcode >> 1 & 3]
    kept, value = ~flag, flag if code.opcode & 1 else 0

    def set_status() -> int:
        cpu.status = cpu.status & kept | value
        return following

    def set_control() -> int:
        cpu.control = cpu.control & kept | value
        return following

    return set_status if flag == CARRY else set_control


def complement_carry(code: Decoder) -> Step:
    cpu, following = code.cpu, code.following

    def step() -> int:
        cpu.status ^= CARRY
        return following

    return step


def halt(code: Decoder) -> Step:
    cpu, following = code.cpu, code.following

    def step() -> int:
        cpu.halted = True
        raise Diversion(following)

    return step


def wait(code: Decoder) -> Step:
    """There is no coprocessor to wait for."""
    return constant(code.following)


def escape(code: Decoder) -> Step:
    code.operand(WORD)
    return constant(code.following)
