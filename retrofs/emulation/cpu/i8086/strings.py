"""MOVS, CMPS, STOS, LODS and SCAS, alone and repeated."""

from collections.abc import Callable

from retrofs.emulation.cpu.i8086 import alu
from retrofs.emulation.cpu.i8086.alu import WORD
from retrofs.emulation.cpu.i8086.decoder import REPEAT_EQUAL, Decoder, Source
from retrofs.emulation.cpu.i8086.memory import is_contiguous, linear
from retrofs.emulation.cpu.i8086.state import AX, CX, DI, DIRECTION, ES, SI, TRAP, ZERO, Step


def _loader(code: Decoder, segment: int, index: int) -> Source:
    cpu, size = code.cpu, code.width.bits // 8
    registers, segments = cpu.registers, cpu.segments
    read = cpu.memory.read_word if code.width is WORD else cpu.memory.read_byte

    def load() -> int:
        offset = registers[index]
        registers[index] = (offset - size if cpu.control & DIRECTION else offset + size) & 0xFFFF
        return read(segments[segment], offset)

    return load


def _storer(code: Decoder, source: Source) -> Step:
    cpu, size, following = code.cpu, code.width.bits // 8, code.following
    registers, segments = cpu.registers, cpu.segments
    write = cpu.memory.write_word if code.width is WORD else cpu.memory.write_byte

    def step() -> int:
        offset = registers[DI]
        registers[DI] = (offset - size if cpu.control & DIRECTION else offset + size) & 0xFFFF
        write(segments[ES], offset, source())
        return following

    return step


def _repeated(code: Decoder, once: Step, compares: bool = False) -> Step:
    """Each round is a step of its own, so that a budget of steps bounds the time."""
    if code.repeat is None:
        return once
    cpu, registers = code.cpu, code.cpu.registers
    again, following = code.location, code.following
    tested = ZERO if compares else 0
    wanted = tested if code.repeat == REPEAT_EQUAL else 0

    def step() -> int:
        if not registers[CX]:
            return following
        once()
        registers[CX] -= 1
        return again if registers[CX] and cpu.status & tested == wanted else following

    return step


def _in_bulk(code: Decoder, once: Step, take: Callable[[int], bytes | None]) -> Step:
    """Store all rounds at a stroke when `take` can supply that many bytes."""
    if code.repeat is None:
        return once
    cpu, size, following = code.cpu, code.width.bits // 8, code.following
    one_round = _repeated(code, once)

    def step() -> int:
        length = cpu.cx * size
        if cpu.control & (DIRECTION | TRAP) or not is_contiguous(cpu.es, cpu.di, length):
            return one_round()
        data = take(length)
        if data is None:
            return one_round()
        cpu.memory.write(cpu.es, cpu.di, data)
        cpu.executed += cpu.cx
        cpu.di += length
        cpu.cx = 0
        return following

    return step


def move(code: Decoder) -> Step:
    cpu, segment = code.cpu, code.data_segment()

    def take(length: int) -> bytes | None:
        source = cpu.segments[segment], cpu.si
        rereads_its_output = 0 < linear(cpu.es, cpu.di) - linear(*source) < length
        if rereads_its_output or not is_contiguous(*source, length):
            return None
        cpu.si += length
        return cpu.memory.read(*source, length)

    return _in_bulk(code, _storer(code, _loader(code, segment, SI)), take)


def store(code: Decoder) -> Step:
    value, size = code.register(AX, code.width).read, code.width.bits // 8

    def take(length: int) -> bytes:
        return value().to_bytes(size, "little") * (length // size)

    return _in_bulk(code, _storer(code, value), take)


def load(code: Decoder) -> Step:
    write, read = code.register(AX, code.width).write, _loader(code, code.data_segment(), SI)
    following = code.following

    def step() -> int:
        write(read())
        return following

    return _repeated(code, step)


def _compare(code: Decoder, left: Source) -> Step:
    subtract, right = alu.subtract(code.cpu, code.width), _loader(code, ES, DI)
    following = code.following

    def step() -> int:
        subtract(left(), right())
        return following

    return _repeated(code, step, compares=True)


def compare(code: Decoder) -> Step:
    return _compare(code, _loader(code, code.data_segment(), SI))


def scan(code: Decoder) -> Step:
    return _compare(code, code.register(AX, code.width).read)
