"""Loads and stores, of one register or of several."""

from retrofs.emulation.cpu.arm2.shifter import rotate_right, shifted_register
from retrofs.emulation.cpu.arm2.state import ADDRESS_SPACE, PC_BITS, WORD, Operation, State

_REGISTER_OFFSET = 1 << 25
_BEFORE = 1 << 24
_UP = 1 << 23
_BYTE = _STATUS_OR_USER_BANK = 1 << 22
_WRITE_BACK = 1 << 21
_LOAD = 1 << 20
_R15 = 1 << 15


def single_transfer(cpu: State, word: int) -> Operation:
    """LDR and STR. The T forms differ only on a pin, which plain memory ignores."""
    r, memory, words = cpu.r, cpu.bytes, cpu.words
    n, d = word >> 16 & 15, word >> 12 & 15
    sign = 1 if word & _UP else -1
    offset = sign * (word & 0xFFF)
    index = shifted_register(cpu, word) if word & _REGISTER_OFFSET else None
    before, byte = word & _BEFORE, word & _BYTE
    writes_back = word & _WRITE_BACK or not before

    def load() -> int | None:
        moved = (r[n] + (sign * index() if index else offset)) & WORD
        address = moved if before else r[n]
        try:
            if byte:
                value = memory[address]
            elif address & 3:
                value = rotate_right(words[address >> 2], 8 * (address & 3))
            else:
                value = words[address >> 2]
        except IndexError:
            return cpu.refuse_address(address)
        if writes_back:
            r[n] = moved
        if d == 15:
            return value & PC_BITS
        r[d] = value
        return None

    def store() -> int | None:
        moved = (r[n] + (sign * index() if index else offset)) & WORD
        address = moved if before else r[n]
        value = cpu.r15(4) if d == 15 else r[d]
        try:
            if byte:
                memory[address] = value & 255
            else:
                words[address >> 2] = value
        except IndexError:
            return cpu.refuse_address(address)
        if writes_back:
            r[n] = moved
        return None

    return load if word & _LOAD else store


def block_transfer(cpu: State, word: int) -> Operation:
    """LDM and STM. Only the first address can be an address exception; the rest wrap round."""
    r, words = cpu.r, cpu.words
    n = word >> 16 & 15
    listed = [number for number in range(16) if word >> number & 1]
    size = 4 * len(listed)
    step = size if word & _UP else -size
    lowest = min(step, 0) + (4 if bool(word & _BEFORE) == bool(word & _UP) else 0)
    writes_back, has_r15, caret = word & _WRITE_BACK, word & _R15, word & _STATUS_OR_USER_BANK
    # The base is written back after the first register has gone out.
    stores_new_base = writes_back and n in listed[1:]

    def refuse(base: int, address: int) -> int:
        r[n] = (base + step) & WORD if writes_back else base
        return cpu.refuse_address(address)

    def load() -> int | None:
        base = r[n]
        start = (base + lowest) & WORD
        if start >= ADDRESS_SPACE:
            return refuse(base, start)
        if writes_back:
            r[n] = (base + step) & WORD
        at = start >> 2
        try:
            for number in listed:
                r[number] = words[at & 0xFFFFFF]
                at += 1
        except IndexError:
            return refuse(base, start)
        if not has_r15:
            return None
        if caret:
            cpu.write_status(r[15])
        return r[15] & PC_BITS

    def store() -> int | None:
        base = r[n]
        start = (base + lowest) & WORD
        if start >= ADDRESS_SPACE:
            return refuse(base, start)
        if stores_new_base:
            r[n] = (base + step) & WORD
        at = start >> 2
        try:
            for number in listed:
                words[at & 0xFFFFFF] = cpu.r15(4) if number == 15 else r[number]
                at += 1
        except IndexError:
            return refuse(base, start)
        if writes_back:
            r[n] = (base + step) & WORD
        return None

    def with_user_bank() -> int | None:
        base, status, r15 = r[n], cpu.status, cpu.r15(4)
        start = (base + lowest) & WORD
        places = [((start >> 2) + index) & 0xFFFFFF for index in range(len(listed))]
        if start >= ADDRESS_SPACE or any(at >= len(words) for at in places):
            return refuse(base, start)
        cpu.set_status(status & ~3)
        for number, at in zip(listed, places, strict=True):
            if word & _LOAD:
                r[number] = words[at]
            else:
                words[at] = r15 if number == 15 else r[number]
        if writes_back:
            r[n] = (base + step) & WORD
        cpu.set_status(status)
        return None

    if caret and not (word & _LOAD and has_r15):
        return with_user_bank
    return load if word & _LOAD else store
