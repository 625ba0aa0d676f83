"""The RCA CDP1802. Runs of instructions are translated into Python functions, once each."""

from collections.abc import Callable, Container
from functools import lru_cache
from types import CodeType
from typing import Any, NamedTuple

MEMORY_BYTES = 0x10000
_IDL = 0x00
_BLOCK_INSTRUCTIONS = 48
# Charged to the budget per translated byte, so that code that rewrites itself is bounded too.
_TRANSLATION_COST = 500
_TRAP_COST = 100

# Returns True to end the run.
Trap = Callable[[], bool | None]
# Takes D and DF. Returns the next place (X, P and the address), D, DF and the instructions done.
_Block = Callable[[int, int], tuple[int, int, int, int]]


class _Instruction(NamedTuple):
    """Python text over `d`, `df`, the registers `r` and the memory `m`."""

    effect: str = ""
    size: int = 1
    # What is then stored at the address that the effect left in `a`.
    stores: str = ""
    # When control goes to `target`, which is "short", "long" or "skip".
    when: str = ""
    target: str = ""
    x: str = "{x}"
    p: str = "{p}"


_CARRY = "; df = d >> 8; d &= 255"
_ADVANCE_X = "r[{x}] = r[{x}] + 1 & 65535"
# By opcode high digit; the low digit is N.
_REGISTER_ROWS = {
    0x0: _Instruction("d = m[r[{n}]]"),  # LDN
    0x1: _Instruction("r[{n}] = r[{n}] + 1 & 65535"),  # INC
    0x2: _Instruction("r[{n}] = r[{n}] - 1 & 65535"),  # DEC
    0x4: _Instruction("a = r[{n}]; d = m[a]; r[{n}] = a + 1 & 65535"),  # LDA
    0x5: _Instruction("a = r[{n}]", stores="d"),  # STR
    0x8: _Instruction("d = r[{n}] & 255"),  # GLO
    0x9: _Instruction("d = r[{n}] >> 8"),  # GHI
    0xA: _Instruction("r[{n}] = r[{n}] & 65280 | d"),  # PLO
    0xB: _Instruction("r[{n}] = r[{n}] & 255 | d << 8"),  # PHI
    0xD: _Instruction(p="{n}"),  # SEP
    0xE: _Instruction(x="{n}"),  # SEX
}
# The operand is M(R(X)), or the next byte when bit 3 of the opcode is set.
_ARITHMETIC = {
    0x74: "d += OPERAND + df" + _CARRY,  # ADC
    0x75: "d = 255 + OPERAND - d + df" + _CARRY,  # SDB
    0x77: "d += 255 - OPERAND + df" + _CARRY,  # SMB
    0xF0: "d = OPERAND",  # LDX, LDI
    0xF1: "d |= OPERAND",  # OR
    0xF2: "d &= OPERAND",  # AND
    0xF3: "d ^= OPERAND",  # XOR
    0xF4: "d += OPERAND" + _CARRY,  # ADD
    0xF5: "d = 256 + OPERAND - d" + _CARRY,  # SD
    0xF7: "d += 256 - OPERAND" + _CARRY,  # SM
}
# By the low digit of a branch.
_CONDITIONS = (
    *("True", "cpu.q", "not d", "df", *(f"cpu.ef[{line}]" for line in range(4))),
    *("False", "not cpu.q", "d", "not df", *(f"not cpu.ef[{line}]" for line in range(4))),
)
_LONG_SKIPS = {
    0xC5: "not cpu.q",
    0xC6: "d",
    0xC7: "not df",
    0xC8: "True",
    0xCC: "cpu.ie",
    0xCD: "cpu.q",
    0xCE: "not d",
    0xCF: "df",
}
_RETURN = f"t = m[r[{{x}}]]; {_ADVANCE_X}; cpu.ie = "
_OTHERS = {
    _IDL: _Instruction("cpu.idle = True"),
    0x60: _Instruction(_ADVANCE_X),  # IRX
    0x70: _Instruction(_RETURN + "1", x="t >> 4", p="t & 15"),  # RET
    0x71: _Instruction(_RETURN + "0", x="t >> 4", p="t & 15"),  # DIS
    0x72: _Instruction("d = m[r[{x}]]; " + _ADVANCE_X),  # LDXA
    0x73: _Instruction("a = r[{x}]; r[{x}] = a - 1 & 65535", stores="d"),  # STXD
    0x76: _Instruction("d, df = d >> 1 | df << 7, d & 1"),  # SHRC
    0x78: _Instruction("a = r[{x}]", stores="cpu.t"),  # SAV
    0x79: _Instruction(  # MARK
        "cpu.t = {x} << 4 | {p}; a = r[2]; r[2] = a - 1 & 65535", stores="cpu.t", x="{p}"
    ),
    0x7A: _Instruction("cpu.q = 0"),  # REQ
    0x7B: _Instruction("cpu.q = 1"),  # SEQ
    0x7E: _Instruction("d += d + df" + _CARRY),  # SHLC
    0xC4: _Instruction(),  # NOP
    0xF6: _Instruction("df = d & 1; d >>= 1"),  # SHR
    0xFE: _Instruction("d += d" + _CARRY),  # SHL
}


def _decode(opcode: int) -> _Instruction:
    row, n = divmod(opcode, 16)
    if opcode in _OTHERS:
        return _OTHERS[opcode]
    if row in _REGISTER_ROWS:
        return _REGISTER_ROWS[row]
    if opcode in _LONG_SKIPS:
        return _Instruction(when=_LONG_SKIPS[opcode], target="skip")
    if row == 0x3:
        return _Instruction(size=2, when=_CONDITIONS[n], target="short")
    if row == 0xC:
        return _Instruction(size=3, when=_CONDITIONS[n], target="long")
    if row == 0x6 and n < 8:
        return _Instruction("cpu.output({n}, m[r[{x}]]); " + _ADVANCE_X)
    if row == 0x6:
        # 68 is unassigned; the chip runs it as an input with no port selected.
        return _Instruction("d = cpu.input({n} - 8); a = r[{x}]", stores="d")
    if n < 8:
        return _Instruction(_ARITHMETIC[opcode].replace("OPERAND", "m[r[{x}]]"))
    return _Instruction(_ARITHMETIC[opcode - 8].replace("OPERAND", "{byte}"), size=2)


_INSTRUCTIONS = tuple(map(_decode, range(256)))


def _target(kind: str, pc: int, operand: list[int]) -> int:
    if kind == "short":
        return pc + 1 & 0xFF00 | operand[0]
    return operand[0] << 8 | operand[1] if kind == "long" else pc + 3 & 0xFFFF


def _translate(
    memory: bytearray, place: int, limit: int, traps: Container[int]
) -> tuple[list[str], set[int]]:
    """The statements of the block that starts at `place`, and the addresses it was made from."""
    x, p, pc = place >> 20, place >> 16 & 15, place & 0xFFFF
    lines: list[str] = []
    covered: set[int] = set()
    for count in range(1, limit + 1):
        instruction = _INSTRUCTIONS[memory[pc]]
        addresses = [pc + offset & 0xFFFF for offset in range(instruction.size)]
        covered.update(addresses)
        operand = [memory[address] for address in addresses[1:]]
        fields = {"n": memory[pc] & 15, "x": x, "p": p, "byte": memory[addresses[-1]]}
        effect, new_x, new_p = (
            text.format_map(fields) for text in (instruction.effect, instruction.x, instruction.p)
        )
        following = pc + instruction.size & 0xFFFF
        if instruction.when:
            target = _target(instruction.target, pc, operand)
            if instruction.when == "True":
                following = target
            else:
                taken = x << 20 | p << 16 | target
                lines.append(f"if {instruction.when}: return {taken}, d, df, {count}")
        # R(P) is brought up to date only for the instructions that can tell.
        computed = new_p != str(p) or f"r[{p}]" in effect
        if computed:
            lines.append(f"r[{p}] = {following}")
        address = f"r[{new_p}]" if computed else following
        leave = f"return ({new_x}) << 20 | ({new_p}) << 16 | {address}, d, df, {count}"
        lines.append(effect)
        if instruction.stores:
            lines.append(f"if guarded[a]: cpu.write(a, bytes([{instruction.stores}])); {leave}")
            lines.append(f"m[a] = {instruction.stores}")
        if computed or following in traps or memory[following] == _IDL:
            break
        x, pc = int(new_x), following
    return [*lines, leave], covered


@lru_cache(maxsize=8192)
def _compile(*lines: str) -> CodeType:
    return compile("\n ".join(["def block(d, df):", *lines]), "<cdp1802>", "exec")


class Registers(NamedTuple):
    r: tuple[int, ...]
    d: int
    df: int
    x: int
    p: int
    t: int
    ie: int
    q: int
    idle: bool


class Cdp1802:
    """The processor and its memory, which callers read freely but change only through `write`."""

    def __init__(
        self,
        input: Callable[[int], int] = lambda port: 0xFF,
        output: Callable[[int, int], None] = lambda port, value: None,
    ) -> None:
        self.input = input
        self.output = output
        self.memory = bytearray(MEMORY_BYTES)
        self.r = [0] * 16
        self.d = self.df = self.x = self.p = self.t = self.q = 0
        self.ie = 1
        self.idle = False
        self.ef = [False] * 4
        self._rom_start = MEMORY_BYTES
        self._traps: dict[int, Trap] = {}
        self._blocks: dict[int, _Block] = {}
        # The addresses that a plain store may not touch, and the blocks made from each.
        self._guarded = bytearray(MEMORY_BYTES)
        self._readers: dict[int, set[int]] = {}
        self._scope: dict[str, Any] = {
            "cpu": self,
            "r": self.r,
            "m": self.memory,
            "guarded": self._guarded,
        }

    @property
    def pc(self) -> int:
        return self.r[self.p]

    @property
    def registers(self) -> Registers:
        return Registers(
            tuple(self.r), self.d, self.df, self.x, self.p, self.t, self.ie, self.q, self.idle
        )

    @registers.setter
    def registers(self, saved: Registers) -> None:
        self.r[:], self.d, self.df, self.x, self.p, self.t, self.ie, self.q, self.idle = saved

    def load_rom(self, rom: bytes) -> None:
        """Put read-only memory at the top of the address space."""
        self.write(MEMORY_BYTES - len(rom), rom)
        self._rom_start = MEMORY_BYTES - len(rom)
        self._guarded[self._rom_start :] = b"\1" * len(rom)

    def write(self, address: int, data: bytes) -> None:
        if address + len(data) > MEMORY_BYTES:
            self.write(0, data[MEMORY_BYTES - address :])
        end = min(address + len(data), self._rom_start)
        code = self._guarded.find(1, address, end)
        while code >= 0:
            if self.memory[code] != data[code - address]:
                self._forget(code)
            code = self._guarded.find(1, code + 1, end)
        if address < end:
            self.memory[address:end] = data[: end - address]

    def set_trap(self, address: int, trap: Trap) -> None:
        """Call `trap` in place of the instruction at `address`."""
        self._traps[address] = trap
        self._forget(address)

    def clear_trap(self, address: int) -> None:
        del self._traps[address]

    def interrupt(self) -> None:
        if self.ie:
            self.t = self.x << 4 | self.p
            self.x, self.p, self.ie, self.idle = 2, 1, 0, False

    def step(self) -> None:
        """Execute one instruction, whatever trap is set on it."""
        lines, _ = _translate(self.memory, self._place(), 1, ())
        place, d, df, _ = self._function(lines)(self.d, self.df)
        self._arrive(place, d, df)

    def run(self, budget: int) -> bool:
        """True when a trap ends the run, False at IDL or after about `budget` instructions."""
        find = self._blocks.get
        while budget > 0 and not self.idle:
            place, d, df = self._place(), self.d, self.df
            while budget > 0 and (block := find(place)):
                place, d, df, done = block(d, df)
                budget -= done
            self._arrive(place, d, df)
            if trap := self._traps.get(self.pc):
                if trap():
                    return True
                budget -= _TRAP_COST
            elif self.memory[self.pc] == _IDL:
                self.step()
            elif budget > 0:
                budget -= self._learn(place)
        return False

    def _place(self) -> int:
        return self.x << 20 | self.p << 16 | self.pc

    def _arrive(self, place: int, d: int, df: int) -> None:
        self.x, self.p, self.d, self.df = place >> 20, place >> 16 & 15, d, df
        self.r[self.p] = place & 0xFFFF

    def _function(self, lines: list[str]) -> _Block:
        exec(_compile(*lines), self._scope)
        block: _Block = self._scope.pop("block")
        return block

    def _learn(self, place: int) -> int:
        """Translate a block and return what that cost."""
        lines, covered = _translate(self.memory, place, _BLOCK_INSTRUCTIONS, self._traps)
        self._blocks[place] = self._function(lines)
        for address in covered:
            self._guarded[address] = 1
            self._readers.setdefault(address, set()).add(place)
        return _TRANSLATION_COST * len(covered)

    def _forget(self, address: int) -> None:
        for place in self._readers.pop(address, ()):
            self._blocks.pop(place, None)
        self._guarded[address] = address >= self._rom_start
