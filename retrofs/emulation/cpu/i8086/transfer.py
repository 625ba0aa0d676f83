"""Instructions that move data between registers, memory, the stack and ports."""

from collections.abc import Callable
from functools import partial

from retrofs.emulation.cpu.i8086.alu import BYTE, WORD
from retrofs.emulation.cpu.i8086.decoder import Address, Decoder, Operand, Source, constant
from retrofs.emulation.cpu.i8086.state import AX, BX, DS, DX, ES, OVERFLOW, SP, STATUS_FLAGS, Step

_FLOATING_BUS = constant(0xFF)


def _move(code: Decoder, write: Callable[[int], None], read: Source) -> Step:
    following = code.following

    def step() -> int:
        write(read())
        return following

    return step


def move(code: Decoder) -> Step:
    target, source = code.pair()
    return _move(code, target.write, source.read)


def move_segment(code: Decoder) -> Step:
    other, segment = code.operand(WORD), code.segment_register(code.reg_field)
    target, source = (segment, other) if code.opcode & 2 else (other, segment)
    return _move(code, target.write, source.read)


def move_accumulator(code: Decoder) -> Step:
    memory = code.at(Address(code.data_segment(), code.immediate(WORD)), code.width)
    accumulator = code.register(AX, code.width)
    target, source = (memory, accumulator) if code.opcode & 2 else (accumulator, memory)
    return _move(code, target.write, source.read)


def move_immediate(code: Decoder) -> Step:
    return _move(code, code.operand(code.width).write, code.immediate(code.width))


def load_immediate(code: Decoder) -> Step:
    width = WORD if code.opcode & 8 else BYTE
    return _move(code, code.register(code.opcode & 7, width).write, code.immediate(width))


def load_address(code: Decoder) -> Step:
    return _move(code, code.register(code.reg_field, WORD).write, code.address().offset)


def load_pointer(code: Decoder) -> Step:
    registers, segments = code.cpu.registers, code.cpu.segments
    register, segment_register = code.reg_field, DS if code.opcode & 1 else ES
    (segment, offset), following = code.far_pointer(), code.following

    def step() -> int:
        segments[segment_register], registers[register] = segment(), offset()
        return following

    return step


def translate(code: Decoder) -> Step:
    registers = code.cpu.registers
    entry = Address(code.data_segment(), lambda: registers[BX] + (registers[AX] & 0xFF) & 0xFFFF)
    return _move(code, code.register(AX, BYTE).write, code.at(entry, BYTE).read)


def _exchange(code: Decoder, register: Operand, other: Operand) -> Step:
    following = code.following

    def step() -> int:
        # The register changes last, as it may be part of the other's address.
        value = other.read()
        other.write(register.read())
        register.write(value)
        return following

    return step


def exchange(code: Decoder) -> Step:
    return _exchange(code, *code.pair())


def exchange_accumulator(code: Decoder) -> Step:
    return _exchange(code, code.register(AX, WORD), code.register(code.opcode & 7, WORD))


def extend_byte(code: Decoder) -> Step:
    cpu = code.cpu
    return _move(code, code.register(AX, WORD).write, lambda: BYTE.signed(cpu.al) & 0xFFFF)


def extend_word(code: Decoder) -> Step:
    cpu = code.cpu
    return _move(code, code.register(DX, WORD).write, lambda: 0xFFFF * (cpu.ax >> 15))


def _push(code: Decoder, source: Source) -> Step:
    return _move(code, code.cpu.push, source)


def push(code: Decoder) -> Step:
    source = code.operand(WORD)
    return push_stack_pointer(code) if code.modrm & 0xC7 == 0xC0 | SP else _push(code, source.read)


def push_register(code: Decoder) -> Step:
    return _push(code, code.register(code.opcode & 7, WORD).read)


def push_stack_pointer(code: Decoder) -> Step:
    """The 8086 stores the value that SP has after the push."""
    cpu = code.cpu
    return _push(code, lambda: cpu.sp - 2 & 0xFFFF)


def push_segment(code: Decoder) -> Step:
    return _push(code, code.segment_register(code.opcode >> 3).read)


def push_flags(code: Decoder) -> Step:
    cpu = code.cpu
    return _push(code, lambda: cpu.flags)


def pop(code: Decoder) -> Step:
    return _move(code, code.operand(WORD).write, code.cpu.pop)


def pop_register(code: Decoder) -> Step:
    return _move(code, code.register(code.opcode & 7, WORD).write, code.cpu.pop)


def pop_segment(code: Decoder) -> Step:
    return _move(code, code.segment_register(code.opcode >> 3).write, code.cpu.pop)


def flags_to_ah(code: Decoder) -> Step:
    cpu = code.cpu
    return _move(code, partial(setattr, cpu, "ah"), lambda: cpu.flags)


def ah_to_flags(code: Decoder) -> Step:
    cpu = code.cpu
    write = partial(setattr, cpu, "status")
    return _move(code, write, lambda: cpu.status & OVERFLOW | cpu.ah & STATUS_FLAGS)


def _port(code: Decoder) -> Source:
    return code.register(DX, WORD).read if code.opcode & 8 else code.immediate(BYTE)


def read_port(code: Decoder) -> Step:
    registers, device = code.cpu.registers, code.cpu.inputs.get
    port, following = _port(code), code.following

    def read_byte() -> int:
        registers[AX] = registers[AX] & 0xFF00 | device(port(), _FLOATING_BUS)()
        return following

    def read_word() -> int:
        low = device(port(), _FLOATING_BUS)()
        registers[AX] = low | device(port() + 1 & 0xFFFF, _FLOATING_BUS)() << 8
        return following

    return read_word if code.width is WORD else read_byte


def write_port(code: Decoder) -> Step:
    registers, device = code.cpu.registers, code.cpu.outputs.get
    port, following, wide = _port(code), code.following, code.width is WORD

    def step() -> int:
        if write := device(port()):
            write(registers[AX] & 0xFF)
        if wide and (write := device(port() + 1 & 0xFFFF)):
            write(registers[AX] >> 8)
        return following

    return step
