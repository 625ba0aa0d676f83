"""What single instructions do not show: the cache, hooks, tracing and the edges of memory."""

import pytest

from retrofs.emulation.cpu.i8086 import Cpu, Memory, Pause
from retrofs.errors import EmulationError


def loaded(program, size=0x20000):
    cpu = Cpu(Memory(size))
    cpu.memory.write(0, 0x500, bytes.fromhex(program))
    cpu.location, cpu.sp = 0x500, 0x1000
    return cpu


def run(program):
    cpu = loaded(program)
    cpu.run(1000)
    assert cpu.halted
    return cpu


def test_code_that_changes_itself_is_decoded_again():
    # mov cx,3; again: add al,1; inc byte [again+1]; loop again; hlt
    assert run("b90300 0401 fe060405 e2f8 f4").al == 1 + 2 + 3


def test_a_block_write_replaces_decoded_code():
    cpu = run("b001 f4")
    cpu.memory.write(0x50, 0, bytes.fromhex("b002"))
    cpu.location = 0x500
    cpu.run(10)
    assert cpu.al == 2


def test_an_overlapping_copy_repeats_its_start():
    # mov word [600],0201; mov si,600; mov di,602; mov cx,6; rep movsb; hlt
    cpu = run("c70600060102 be0006 bf0206 b90600 f3a4 f4")
    assert cpu.memory.read(0, 0x600, 9) == bytes([1, 2] * 4 + [0])


def test_a_repeated_store_wraps_in_its_segment():
    # mov al,7; mov di,fffe; mov cx,4; rep stosb; hlt
    cpu = run("b007 bffeff b90400 f3aa f4")
    assert cpu.memory.read(0, 0xFFFE, 3) == cpu.memory.read(0, 0, 3) == b"\7\7\0"


def test_addresses_wrap_at_a_megabyte_and_absent_memory_floats():
    memory = Memory(0x10000)
    memory.write_word(0xFFFF, 0x10, 0x1234)
    memory.write_word(0x1000, 0, 0)
    assert (memory.read_word(0, 0), memory.read_word(0x1000, 0)) == (0x1234, 0xFFFF)


def test_the_trap_flag_interrupts_after_each_instruction():
    # mov ax,100; push ax; popf; nop; nop; xor ax,ax; push ax; popf; hlt
    cpu = loaded("b80001 50 9d 90 90 31c0 50 9d f4")
    cpu.memory.write(0, 0x700, bytes.fromhex("43 cf"))
    cpu.memory.write_word(0, 4, 0x700)
    cpu.run(100)
    assert (cpu.halted, cpu.bx) == (True, 5)


def test_a_word_port_is_two_byte_ports():
    cpu, written = loaded("e510 e720 f4"), []
    cpu.inputs[0x10] = lambda: 0x34
    cpu.outputs.update({0x20: written.append, 0x21: written.append})
    cpu.run(10)
    assert written == [0x34, 0xFF]


def test_a_pause_stops_before_the_hooked_instruction():
    def pause():
        raise Pause

    cpu = loaded("40 40 f4")
    cpu.hook(0x501, pause)
    with pytest.raises(Pause):
        cpu.run(10)
    assert (cpu.ip, cpu.ax) == (0x501, 1)
    cpu.hook(0x501, None)
    cpu.run(10)
    assert cpu.ax == 2


@pytest.mark.parametrize("program", ["0f", "60", "c0e004", "8dc0", "fff8", "26" * 100])
def test_what_is_no_instruction_is_an_error(program):
    with pytest.raises(EmulationError, match="0000:0500"):
        loaded(program).run(1)
