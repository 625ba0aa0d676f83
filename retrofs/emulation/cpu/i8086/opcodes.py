"""The opcode map. What Intel left undocumented is absent, but for 82, which 86-DOS uses."""

from collections.abc import Callable, Iterable

from retrofs.emulation.cpu.i8086 import arithmetic, control, strings, transfer
from retrofs.emulation.cpu.i8086.decoder import Decoder
from retrofs.emulation.cpu.i8086.state import DS, ES, SS, Step

Builder = Callable[[Decoder], Step]


def _span(first: int, last: int) -> range:
    return range(first, last + 1)


_PLAIN: tuple[tuple[Iterable[int], Builder], ...] = (
    ([opcode for opcode in range(0x40) if opcode & 7 < 4], arithmetic.with_register),
    ([opcode for opcode in range(0x40) if opcode & 6 == 4], arithmetic.with_accumulator),
    ((0x06, 0x0E, 0x16, 0x1E), transfer.push_segment),
    ((0x07, 0x17, 0x1F), transfer.pop_segment),
    ((0x27, 0x2F), arithmetic.adjust_packed),
    ((0x37, 0x3F), arithmetic.adjust_unpacked),
    (_span(0x40, 0x4F), arithmetic.count_register),
    ((0x50, 0x51, 0x52, 0x53, 0x55, 0x56, 0x57), transfer.push_register),
    ((0x54,), transfer.push_stack_pointer),
    (_span(0x58, 0x5F), transfer.pop_register),
    (_span(0x70, 0x7F), control.branch),
    (_span(0x80, 0x83), arithmetic.with_immediate),
    ((0x84, 0x85), arithmetic.with_register),
    ((0x86, 0x87), transfer.exchange),
    (_span(0x88, 0x8B), transfer.move),
    ((0x8C,), transfer.move_segment),
    ((0x8D,), transfer.load_address),
    ((0x8F,), transfer.pop),
    (_span(0x90, 0x97), transfer.exchange_accumulator),
    ((0x98,), transfer.extend_byte),
    ((0x99,), transfer.extend_word),
    ((0x9A,), control.call_far),
    ((0x9B,), control.wait),
    ((0x9C,), transfer.push_flags),
    ((0x9D,), control.pop_flags),
    ((0x9E,), transfer.ah_to_flags),
    ((0x9F,), transfer.flags_to_ah),
    (_span(0xA0, 0xA3), transfer.move_accumulator),
    ((0xA4, 0xA5), strings.move),
    ((0xA6, 0xA7), strings.compare),
    ((0xA8, 0xA9), arithmetic.with_accumulator),
    ((0xAA, 0xAB), strings.store),
    ((0xAC, 0xAD), strings.load),
    ((0xAE, 0xAF), strings.scan),
    (_span(0xB0, 0xBF), transfer.load_immediate),
    ((0xC2, 0xC3, 0xCA, 0xCB), control.return_from_call),
    ((0xC4, 0xC5), transfer.load_pointer),
    ((0xC6, 0xC7), transfer.move_immediate),
    ((0xCC, 0xCD), control.interrupt),
    ((0xCE,), control.interrupt_on_overflow),
    ((0xCF,), control.return_from_interrupt),
    ((0xD4,), arithmetic.split_digits),
    ((0xD5,), arithmetic.join_digits),
    ((0xD7,), transfer.translate),
    (_span(0xD8, 0xDF), control.escape),
    (_span(0xE0, 0xE2), control.loop),
    ((0xE3,), control.jump_if_cx_zero),
    ((0xE4, 0xE5, 0xEC, 0xED), transfer.read_port),
    ((0xE6, 0xE7, 0xEE, 0xEF), transfer.write_port),
    ((0xE8,), control.call),
    ((0xE9, 0xEB), control.jump),
    ((0xEA,), control.jump_far),
    ((0xF4,), control.halt),
    ((0xF5,), control.complement_carry),
    (_span(0xF8, 0xFD), control.set_flag),
)
# Opcodes whose ModR/M byte chooses the instruction: opcodes, reg fields, builder.
_GROUPED: tuple[tuple[Iterable[int], Iterable[int], Builder], ...] = (
    ((0x8E,), (ES, SS, DS, ES + 4, SS + 4, DS + 4), transfer.move_segment),
    (_span(0xD0, 0xD3), arithmetic.SHIFTS, arithmetic.shift),
    ((0xF6, 0xF7), (0,), arithmetic.test_immediate),
    ((0xF6, 0xF7), (2,), arithmetic.invert),
    ((0xF6, 0xF7), (3,), arithmetic.negate),
    ((0xF6, 0xF7), (4, 5), arithmetic.multiply),
    ((0xF6, 0xF7), (6, 7), arithmetic.divide),
    ((0xFE, 0xFF), (0, 1), arithmetic.count),
    ((0xFF,), (2,), control.call),
    ((0xFF,), (3,), control.call_far),
    ((0xFF,), (4,), control.jump_indirect),
    ((0xFF,), (5,), control.jump_far),
    ((0xFF,), (6,), transfer.push),
)

_BY_OPCODE = {opcode: builder for opcodes, builder in _PLAIN for opcode in opcodes}
_BY_FIELD = {
    (opcode, field): builder
    for opcodes, fields, builder in _GROUPED
    for opcode in opcodes
    for field in fields
}


def build(code: Decoder) -> Step:
    builder = _BY_OPCODE.get(code.opcode) or _BY_FIELD.get((code.opcode, code.reg_field))
    if builder is None:
        raise code.undefined()
    return builder(code)
