"""Branches, jumps, calls, interrupts and halts."""

from collections.abc import Callable
from functools import partial
from operator import attrgetter

from retrofs.emulation.cpu.wdc65816.addressing import absolute_long, long_pointer
from retrofs.emulation.cpu.wdc65816.state import Handler, State

# In native mode and in emulation mode.
_VECTORS = {
    "COP": (0xFFE4, 0xFFF4),
    "BRK": (0xFFE6, 0xFFFE),
    "NMI": (0xFFEA, 0xFFFA),
    "IRQ": (0xFFEE, 0xFFFE),
}
_BREAK = 0x10


def take_interrupt(cpu: State, name: str) -> None:
    software = name in ("BRK", "COP")
    if software:
        cpu.fetch_byte()
    if not cpu.e:
        cpu.push(cpu.pbr, 1)
    cpu.push(cpu.pc, 2)
    cpu.push(cpu.p & ~_BREAK if cpu.e and not software else cpu.p, 1)
    cpu.masked, cpu.decimal, cpu.pbr = 1, 0, 0
    cpu.pc = cpu.word_in_bank(0, _VECTORS[name][cpu.e])


def _branch_always(cpu: State) -> None:
    distance = (cpu.fetch_byte() ^ 0x80) - 0x80
    cpu.pc = cpu.pc + distance & 0xFFFF


def _branch(flag: str, wanted: bool) -> Handler:
    value_of = attrgetter(flag)

    def branch(cpu: State) -> None:
        if bool(value_of(cpu)) is wanted:
            _branch_always(cpu)
        else:
            cpu.pc = cpu.pc + 1 & 0xFFFF

    return branch


def relative_long(cpu: State) -> int:
    return cpu.fetch_word() + cpu.pc & 0xFFFF


def _indexed_pointer(cpu: State) -> int:
    return cpu.word_in_bank(cpu.pbr, cpu.fetch_word() + cpu.x)


def _jump(locate: Callable[[State], int]) -> Handler:
    def jump(cpu: State) -> None:
        cpu.pc = locate(cpu)

    return jump


def _jump_long(locate: Callable[[State], int]) -> Handler:
    def jump(cpu: State) -> None:
        cpu.pbr, cpu.pc = divmod(locate(cpu), 0x10000)

    return jump


def _call(cpu: State) -> None:
    target = cpu.fetch_word()
    cpu.push(cpu.pc - 1, 2)
    cpu.pc = target


def _call_indexed(cpu: State) -> None:
    cpu.push_unconfined(cpu.pc + 1, 2)
    cpu.pc = _indexed_pointer(cpu)


def _call_long(cpu: State) -> None:
    target = absolute_long(cpu)
    cpu.push_unconfined(cpu.pbr << 16 | cpu.pc - 1 & 0xFFFF, 3)
    cpu.pbr, cpu.pc = divmod(target, 0x10000)


def return_long(cpu: State) -> None:
    address = cpu.pull_unconfined(3)
    cpu.pbr, cpu.pc = address >> 16, address + 1 & 0xFFFF


def _return_from_interrupt(cpu: State) -> None:
    cpu.p = cpu.pull(1)
    cpu.pc = cpu.pull(2)
    if not cpu.e:
        cpu.pbr = cpu.pull(1)


def _wait(cpu: State) -> None:
    cpu.waiting = True


def _stop(cpu: State) -> None:
    cpu.stopped = True


FLOW: dict[str, Handler] = {
    "BPL": _branch("negative", False),
    "BMI": _branch("negative", True),
    "BVC": _branch("overflow", False),
    "BVS": _branch("overflow", True),
    "BCC": _branch("carry", False),
    "BCS": _branch("carry", True),
    "BNE": _branch("zero", False),
    "BEQ": _branch("zero", True),
    "BRA": _branch_always,
    "BRL": _jump(relative_long),
    "JMP:a": _jump(State.fetch_word),
    "JMP:(a)": _jump(lambda cpu: cpu.word_in_bank(0, cpu.fetch_word())),
    "JMP:(a,x)": _jump(_indexed_pointer),
    "JML:al": _jump_long(absolute_long),
    "JML:[a]": _jump_long(lambda cpu: long_pointer(cpu, cpu.fetch_word())),
    "JSR:a": _call,
    "JSR:(a,x)": _call_indexed,
    "JSL": _call_long,
    "RTS": _jump(lambda cpu: cpu.pull(2) + 1 & 0xFFFF),
    "RTL": return_long,
    "RTI": _return_from_interrupt,
    "BRK": partial(take_interrupt, name="BRK"),
    "COP": partial(take_interrupt, name="COP"),
    "WDM": _jump(lambda cpu: cpu.pc + 1 & 0xFFFF),
    "NOP": lambda cpu: None,
    "WAI": _wait,
    "STP": _stop,
}
