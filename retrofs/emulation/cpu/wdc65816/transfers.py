"""The instructions that move values among registers, flags, the stack and blocks of memory."""

from retrofs.emulation.cpu.wdc65816.arithmetic import load_x, load_y
from retrofs.emulation.cpu.wdc65816.flow import relative_long
from retrofs.emulation.cpu.wdc65816.state import BYTE, WORD, Handler, State, Width


def _flag(name: str, value: int) -> Handler:
    return lambda cpu: setattr(cpu, name, value)


def _set_p(cpu: State, flags: int) -> None:
    cpu.p = flags


def _set_d(cpu: State, value: int) -> None:
    cpu.d = cpu.test(value, WORD)


def _pull_bank(cpu: State) -> None:
    cpu.dbr = cpu.test(cpu.pull_unconfined(1), BYTE)


def _exchange_bytes(cpu: State) -> None:
    cpu.a = cpu.a << 8 & 0xFF00 | cpu.test(cpu.a >> 8, BYTE)


def _exchange_mode(cpu: State) -> None:
    cpu.registers = cpu.registers._replace(p=cpu.p & ~1 | cpu.e, e=cpu.carry)


def _block_move(step: int, index: Width) -> Handler:
    def move(cpu: State) -> None:
        source_bank, cpu.dbr = divmod(cpu.fetch_word(), 0x100)
        cpu.write(cpu.dbr << 16 | cpu.y, cpu.read(source_bank << 16 | cpu.x))
        cpu.x = cpu.x + step & index.mask
        cpu.y = cpu.y + step & index.mask
        cpu.a = cpu.a - 1 & 0xFFFF
        if cpu.a != 0xFFFF:
            cpu.pc = cpu.pc - 3 & 0xFFFF

    return move


def transfers(memory: Width, index: Width) -> dict[str, Handler]:
    return {
        "CLC": _flag("carry", 0),
        "SEC": _flag("carry", 1),
        "CLI": _flag("masked", 0),
        "SEI": _flag("masked", 1),
        "CLD": _flag("decimal", 0),
        "SED": _flag("decimal", 1),
        "CLV": _flag("overflow", 0),
        "REP": lambda cpu: _set_p(cpu, cpu.p & ~cpu.fetch_byte()),
        "SEP": lambda cpu: _set_p(cpu, cpu.p | cpu.fetch_byte()),
        "XCE": _exchange_mode,
        "XBA": _exchange_bytes,
        "INX": lambda cpu: load_x(cpu, cpu.x + 1, index),
        "DEX": lambda cpu: load_x(cpu, cpu.x - 1, index),
        "INY": lambda cpu: load_y(cpu, cpu.y + 1, index),
        "DEY": lambda cpu: load_y(cpu, cpu.y - 1, index),
        "TAX": lambda cpu: load_x(cpu, cpu.a, index),
        "TYX": lambda cpu: load_x(cpu, cpu.y, index),
        "TSX": lambda cpu: load_x(cpu, cpu.s, index),
        "TAY": lambda cpu: load_y(cpu, cpu.a, index),
        "TXY": lambda cpu: load_y(cpu, cpu.x, index),
        "TXA": lambda cpu: cpu.set_a(cpu.x & memory.mask, memory),
        "TYA": lambda cpu: cpu.set_a(cpu.y & memory.mask, memory),
        "TDC": lambda cpu: cpu.set_a(cpu.d, WORD),
        "TSC": lambda cpu: cpu.set_a(cpu.s, WORD),
        "TCD": lambda cpu: _set_d(cpu, cpu.a),
        "TCS": lambda cpu: cpu.move_stack(cpu.a),
        "TXS": lambda cpu: cpu.move_stack(cpu.x),
        "PHA": lambda cpu: cpu.push(cpu.a, memory.size),
        "PHX": lambda cpu: cpu.push(cpu.x, index.size),
        "PHY": lambda cpu: cpu.push(cpu.y, index.size),
        "PHP": lambda cpu: cpu.push(cpu.p, 1),
        "PHB": lambda cpu: cpu.push(cpu.dbr, 1),
        "PHK": lambda cpu: cpu.push(cpu.pbr, 1),
        "PHD": lambda cpu: cpu.push_unconfined(cpu.d, 2),
        "PEA": lambda cpu: cpu.push_unconfined(cpu.fetch_word(), 2),
        "PEI": lambda cpu: cpu.push_unconfined(cpu.word_in_bank(0, cpu.d + cpu.fetch_byte()), 2),
        "PER": lambda cpu: cpu.push_unconfined(relative_long(cpu), 2),
        "PLA": lambda cpu: cpu.set_a(cpu.pull(memory.size), memory),
        "PLX": lambda cpu: load_x(cpu, cpu.pull(index.size), index),
        "PLY": lambda cpu: load_y(cpu, cpu.pull(index.size), index),
        "PLP": lambda cpu: _set_p(cpu, cpu.pull(1)),
        "PLB": _pull_bank,
        "PLD": lambda cpu: _set_d(cpu, cpu.pull_unconfined(2)),
        "MVN": _block_move(1, index),
        "MVP": _block_move(-1, index),
    }
