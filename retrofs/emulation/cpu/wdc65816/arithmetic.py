"""What the instructions that take an operand do with it, at either width."""

from collections.abc import Callable

from retrofs.emulation.cpu.wdc65816.state import State, Width

Consumer = Callable[[State, int, Width], None]
Modifier = Callable[[State, int, Width], int]


def _add(cpu: State, value: int, width: Width, subtracting: bool = False) -> None:
    a = cpu.a & width.mask
    if cpu.decimal:
        total = 0
        for shift in range(0, 8 * width.size, 4):
            digit, unit = 0xF << shift, 1 << shift
            total = (a & digit) + (value & digit) + cpu.carry * unit + (total & unit - 1)
            # V comes from the sum before its top digit is corrected.
            uncorrected = total
            if subtracting and total < 16 * unit:
                total -= 6 * unit
            elif not subtracting and total >= 10 * unit:
                total += 6 * unit
            cpu.carry = int(total >= 16 * unit)
    else:
        total = uncorrected = a + value + cpu.carry
        cpu.carry = int(total > width.mask)
    cpu.overflow = ~(a ^ value) & (a ^ uncorrected) & width.sign
    cpu.set_a(total & width.mask, width)


def _compare(cpu: State, register: int, value: int, width: Width) -> None:
    cpu.carry = int(register >= value)
    cpu.negative = register - value & width.sign
    cpu.zero = register == value


def _bit(cpu: State, value: int, width: Width) -> None:
    cpu.negative = value & width.sign
    cpu.overflow = value & width.sign >> 1
    cpu.zero = not cpu.a & value


def bit_immediate(cpu: State, value: int, width: Width) -> None:
    cpu.zero = not cpu.a & value


def load_x(cpu: State, value: int, width: Width) -> None:
    cpu.x = cpu.test(value & width.mask, width)


def load_y(cpu: State, value: int, width: Width) -> None:
    cpu.y = cpu.test(value & width.mask, width)


def _shift_left(cpu: State, value: int, width: Width, incoming: int = 0) -> int:
    cpu.carry = int(value >= width.sign)
    return cpu.test(value << 1 & width.mask | incoming, width)


def _shift_right(cpu: State, value: int, width: Width, incoming: int = 0) -> int:
    cpu.carry = value & 1
    return cpu.test(value >> 1 | incoming * width.sign, width)


def _set_bits(cpu: State, value: int, width: Width) -> int:
    cpu.zero = not cpu.a & value
    return value | cpu.a & width.mask


def _reset_bits(cpu: State, value: int, width: Width) -> int:
    cpu.zero = not cpu.a & value
    return value & ~cpu.a


CONSUMERS: dict[str, Consumer] = {
    "LDA": State.set_a,
    "LDX": load_x,
    "LDY": load_y,
    "ORA": lambda cpu, value, width: cpu.set_a(cpu.a & width.mask | value, width),
    "AND": lambda cpu, value, width: cpu.set_a(cpu.a & value, width),
    "EOR": lambda cpu, value, width: cpu.set_a(cpu.a & width.mask ^ value, width),
    "ADC": _add,
    "SBC": lambda cpu, value, width: _add(cpu, value ^ width.mask, width, subtracting=True),
    "CMP": lambda cpu, value, width: _compare(cpu, cpu.a & width.mask, value, width),
    "CPX": lambda cpu, value, width: _compare(cpu, cpu.x, value, width),
    "CPY": lambda cpu, value, width: _compare(cpu, cpu.y, value, width),
    "BIT": _bit,
}
MODIFIERS: dict[str, Modifier] = {
    "ASL": _shift_left,
    "LSR": _shift_right,
    "ROL": lambda cpu, value, width: _shift_left(cpu, value, width, cpu.carry),
    "ROR": lambda cpu, value, width: _shift_right(cpu, value, width, cpu.carry),
    "INC": lambda cpu, value, width: cpu.test(value + 1 & width.mask, width),
    "DEC": lambda cpu, value, width: cpu.test(value - 1 & width.mask, width),
    "TSB": _set_bits,
    "TRB": _reset_bits,
}
STORED: dict[str, Callable[[State], int]] = {
    "STA": lambda cpu: cpu.a,
    "STX": lambda cpu: cpu.x,
    "STY": lambda cpu: cpu.y,
    "STZ": lambda cpu: 0,
}
