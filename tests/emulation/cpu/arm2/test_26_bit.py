"""What the ARM2 does unlike its 32-bit successors, by its data sheet."""

import mmap

import pytest

from retrofs.emulation.cpu.arm2 import ADDRESS_SPACE, Arm2, Mode, Trap

CODE, DATA, MEMORY = 0x1000, 0x2000, 0x4000
NO_IRQ, NO_FIQ = 1 << 27, 1 << 26
FLAGS = 0xA0000000
STATUS = FLAGS | Mode.SUPERVISOR


def prepare(*program, status=STATUS, memory=None, **registers):
    cpu = Arm2(memory or bytearray(MEMORY))
    cpu.set_status(status)
    for index, word in enumerate(program):
        cpu.words[CODE // 4 + index] = word
    for name, value in registers.items():
        cpu.r[int(name[1:])] = value
    cpu.pc = CODE
    return cpu


def run(*program, data=(), **state):
    cpu = prepare(*program, **state)
    for index, word in enumerate(data):
        cpu.words[DATA // 4 + index] = word
    cpu.run(len(program))
    return cpu


def stored(cpu, count):
    return list(cpu.words[DATA // 4 : DATA // 4 + count])


@pytest.mark.parametrize(
    ("word", "expected"),
    [
        pytest.param(0xE1A0000F, CODE + 8 | STATUS, id="MOV r0, pc"),
        pytest.param(0xE28F0000, CODE + 8, id="ADD r0, pc, #0"),
        pytest.param(0xE1A00E2F, 0xA, id="MOV r0, pc, LSR #28"),
        pytest.param(0xE1A0011F, CODE + 12 | STATUS, id="MOV r0, pc, LSL r1"),
        pytest.param(0xE08F0111, CODE + 12, id="ADD r0, pc, r1, LSL r1"),
        pytest.param(0xE51F0008, 0xE51F0008, id="LDR r0, [pc, #-8]"),
    ],
)
def test_reading_r15(word, expected):
    assert run(word).r[0] == expected


@pytest.mark.parametrize("word", [0xE580F000, 0xE8808000], ids=["STR", "STM"])
def test_storing_r15(word):
    assert stored(run(word, r0=DATA), 1) == [CODE + 12 | STATUS]


@pytest.mark.parametrize("mode", [Mode.USER, Mode.SUPERVISOR])
@pytest.mark.parametrize(
    ("word", "jumps", "sets_status"),
    [
        pytest.param(0xE1A0F001, True, False, id="MOV pc, r1"),
        pytest.param(0xE1B0F001, True, True, id="MOVS pc, r1"),
        pytest.param(0xE251F000, True, True, id="SUBS pc, r1, #0"),
        pytest.param(0xE331F000, False, True, id="TEQP r1, #0"),
        pytest.param(0xE111F001, False, True, id="TSTP r1, r1"),
        pytest.param(0xE351F000, False, True, id="CMPP r1, #0"),
        pytest.param(0xE371F000, False, True, id="CMNP r1, #0"),
        pytest.param(0xE590F000, True, False, id="LDR pc, [r0]"),
        pytest.param(0xE8908000, True, False, id="LDM r0, {pc}"),
        pytest.param(0xE8D08000, True, True, id="LDM r0, {pc}^"),
    ],
)
def test_writing_r15(word, jumps, sets_status, mode):
    new = 0x50000000 | NO_IRQ | NO_FIQ | Mode.IRQ
    cpu = run(word, status=FLAGS | mode, r0=DATA, r1=new | 0x3000, data=[new | 0x3000])
    assert cpu.pc == (0x3000 if jumps else CODE + 4)
    allowed = 0x50000000 if mode == Mode.USER else new
    assert cpu.status == (allowed if sets_status else FLAGS | mode)


def test_link_keeps_the_status():
    assert run(0xEB000010).r[14] == CODE + 4 | STATUS


def test_branches_wrap_round():
    assert run(0xEAFFF000).pc == ADDRESS_SPACE + CODE + 8 - 0x4000


@pytest.mark.parametrize("flags", range(16))
def test_never(flags):
    assert run(0xF3A00001, status=flags << 28).r[0] == 0


@pytest.mark.parametrize(
    ("mode", "first_banked"), [(Mode.FIQ, 8), (Mode.IRQ, 13), (Mode.SUPERVISOR, 13)]
)
def test_banks(mode, first_banked):
    cpu = prepare(status=Mode.USER)
    cpu.r[:15] = [1] * 15
    cpu.set_status(mode)
    assert cpu.r[:15] == [1] * first_banked + [0] * (15 - first_banked)
    cpu.r[:15] = [2] * 15
    cpu.set_status(Mode.USER)
    assert cpu.r[:15] == [2] * first_banked + [1] * (15 - first_banked)
    cpu.set_status(mode)
    assert cpu.r[:15] == [2] * 15


def test_user_bank_transfers():
    load, store = 0xE8DD6100, 0xE8C0E100  # LDM sp, {r8, sp, lr}^; STM r0, {r8, sp, lr, pc}^
    cpu = run(load, store, status=Mode.FIQ, r0=DATA + 12, r13=DATA, data=[1, 2, 3])
    assert stored(cpu, 7) == [1, 2, 3, 1, 2, 3, CODE + 16 | Mode.FIQ]
    assert (cpu.r[8], cpu.r[13], cpu.r[14]) == (0, DATA, 0)
    cpu.set_status(Mode.USER)
    assert (cpu.r[8], cpu.r[13], cpu.r[14]) == (1, 2, 3)


def test_return_loads_the_bank_that_it_leaves():
    cpu = run(0xE8FDC000, r13=DATA, data=[7, 0x3000])  # LDM sp!, {lr, pc}^
    assert (cpu.mode, cpu.r[13:15]) == (Mode.USER, [0, 0])
    cpu.set_status(Mode.SUPERVISOR)
    assert cpu.r[13:15] == [DATA + 8, 7]


def test_base_in_the_list():
    assert stored(run(0xE8A00003, r0=DATA), 1) == [DATA]
    assert stored(run(0xE8A10003, r1=DATA), 2) == [0, DATA + 8]
    assert run(0xE8B00003, r0=DATA, data=[5, 6]).r[:2] == [5, 6]


@pytest.mark.parametrize(("skew", "value"), [(1, 0x11443322), (2, 0x22114433), (3, 0x33221144)])
def test_unaligned_addresses(skew, value):
    assert run(0xE5901000, r0=DATA + skew, data=[0x44332211]).r[1] == value
    assert run(0xE8900002, r0=DATA + skew, data=[0x44332211]).r[1] == 0x44332211
    assert stored(run(0xE5801000, r0=DATA + skew, r1=value), 2) == [value, 0]


@pytest.mark.parametrize(
    ("word", "base", "trap", "link"),
    [
        pytest.param(0xEF123456, 0, Trap.SOFTWARE_INTERRUPT, 4, id="SWI"),
        pytest.param(0xE6000010, 0, Trap.UNDEFINED_INSTRUCTION, 4, id="undefined"),
        pytest.param(0xE1001092, 0, Trap.UNDEFINED_INSTRUCTION, 4, id="SWP"),
        pytest.param(0xEE000100, 0, Trap.UNDEFINED_INSTRUCTION, 4, id="CDP"),
        pytest.param(0xEE100110, 0, Trap.UNDEFINED_INSTRUCTION, 4, id="MRC"),
        pytest.param(0xED900100, 0, Trap.UNDEFINED_INSTRUCTION, 4, id="LDC"),
        *[
            pytest.param(word, base, trap, 8, id=f"{word:X} at {base:X}")
            for word in (0xE4901004, 0xE4C01001, 0xE8900006, 0xE8800006, 0xE8D00006)
            for base, trap in ((MEMORY, Trap.DATA_ABORT), (ADDRESS_SPACE, Trap.ADDRESS_EXCEPTION))
        ],
    ],
)
def test_traps(word, base, trap, link):
    cpu = run(word, status=FLAGS, r0=base, r14=99)
    assert (cpu.pc, cpu.status) == (trap, STATUS | NO_IRQ)
    assert (cpu.r[0], cpu.r[14]) == (base, CODE + link | FLAGS)
    cpu.set_status(Mode.USER)
    assert cpu.r[14] == 99


def test_prefetch_abort():
    cpu = prepare(0xE1A0F000, r0=MEMORY)
    cpu.run(2)
    assert (cpu.pc, cpu.r[14]) == (Trap.PREFETCH_ABORT, MEMORY + 4 | STATUS)


def test_transfers_and_fetches_wrap_at_the_top():
    cpu = run(0xE8800006, memory=mmap.mmap(-1, ADDRESS_SPACE), r0=ADDRESS_SPACE - 4, r2=0xE3A03007)
    cpu.pc = ADDRESS_SPACE - 4
    cpu.run(2)
    assert (cpu.r[3], cpu.pc) == (7, 4)


@pytest.mark.parametrize(
    ("fast", "trap", "entered"),
    [(False, Trap.IRQ, NO_IRQ | Mode.IRQ), (True, Trap.FIQ, NO_IRQ | NO_FIQ | Mode.FIQ)],
)
def test_interrupts(fast, trap, entered):
    cpu = prepare(status=FLAGS)
    cpu.words[trap // 4] = 0xE25EF004  # SUBS pc, lr, #4
    assert cpu.interrupt(fast)
    assert (cpu.pc, cpu.status) == (trap, FLAGS | entered)
    assert not cpu.interrupt(fast)
    cpu.run(1)
    assert (cpu.pc, cpu.status) == (CODE, FLAGS)


def test_reset():
    cpu = prepare(status=Mode.USER)
    cpu.reset()
    assert (cpu.pc, cpu.status) == (0, NO_IRQ | NO_FIQ | Mode.SUPERVISOR)


def test_a_run_stops_and_resumes():
    cpu = prepare(0xE2800001, 0xEF000000, 0xE2800001, 0xEAFFFFFE)
    cpu.words[2] = 0xE1B0F00E  # MOVS pc, lr
    assert cpu.run(100, {Trap.SOFTWARE_INTERRUPT}) == 2
    assert cpu.run(100, {Trap.SOFTWARE_INTERRUPT}) == 100
    assert (cpu.r[0], cpu.pc) == (2, CODE + 12)


def test_code_may_change_itself():
    cpu = prepare(0xE3A00001, 0xE50F100C, 0xEAFFFFFC, r1=0xE3A00002)
    cpu.run(4)
    assert cpu.r[0] == 2
