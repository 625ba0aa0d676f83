"""Every opcode of the CDP1802 against the operation that its data sheet gives."""

import random

import pytest

from retrofs.emulation.cpu.cdp1802 import Cdp1802

# In opcode order. A name with a star stands for the rest of its row.
MNEMONICS = """
    IDL LDN*
    INC*
    DEC*
    BR BQ BZ BDF B1 B2 B3 B4 SKP BNQ BNZ BNF BN1 BN2 BN3 BN4
    LDA*
    STR*
    IRX OUT OUT OUT OUT OUT OUT OUT INP*
    RET DIS LDXA STXD ADC SDB SHRC SMB SAV MARK REQ SEQ ADCI SDBI SHLC SMBI
    GLO*
    GHI*
    PLO*
    PHI*
    LBR LBQ LBZ LBDF NOP LSNQ LSNZ LSNF LSKP LBNQ LBNZ LBNF LSIE LSQ LSZ LSDF
    SEP*
    SEX*
    LDX OR AND XOR ADD SD SHR SM LDI ORI ANI XRI ADI SDI SHL SMI
"""
IMMEDIATE = {
    "LDI": "LDX",
    "ORI": "OR",
    "ANI": "AND",
    "XRI": "XOR",
    "ADI": "ADD",
    "SDI": "SD",
    "SMI": "SM",
    "ADCI": "ADC",
    "SDBI": "SDB",
    "SMBI": "SMB",
}
EDGE_BYTES = (0, 0, 1, 0x7F, 0x80, 0xFF)
EDGE_WORDS = (0, 0x00FF, 0x12FE, 0x12FF, 0xFFFE, 0xFFFF)


def mnemonic(opcode):
    row = MNEMONICS.strip().splitlines()[opcode >> 4].split()
    return row[min(opcode & 15, len(row) - 1)].rstrip("*")


class DataSheet:
    """The instruction table, one register transfer at a time."""

    def __init__(self, cpu):
        vars(self).update(cpu.registers._asdict(), r=list(cpu.r))
        self.memory, self.ef, self.sent = bytearray(cpu.memory), cpu.ef, []

    def add(self, register, amount):
        self.r[register] = (self.r[register] + amount) % 0x10000

    def take(self, register):
        value = self.memory[self.r[register]]
        self.add(register, 1)
        return value

    def holds(self, condition):
        facts = {"R": True, "KP": True, "Q": self.q, "Z": self.d == 0, "IE": self.ie}
        facts |= {"DF": self.df, "F": self.df} | dict(zip("1234", self.ef, strict=True))
        return not facts[condition[1:]] if condition[0] == "N" else facts[condition]

    def step(self):
        opcode = self.take(self.p)
        name, r, p = mnemonic(opcode), self.r, self.p
        if name in IMMEDIATE:
            self.calculate(IMMEDIATE[name], self.take(p))
        elif name in IMMEDIATE.values():
            self.calculate(name, self.memory[r[self.x]])
        elif name.startswith("B"):
            page, low = r[p] & 0xFF00, self.take(p)
            r[p] = page + low if self.holds(name[1:]) else r[p]
        elif name.startswith("LB"):
            target = self.take(p) * 256 + self.take(p)
            r[p] = target if self.holds(name[2:]) else r[p]
        elif name.startswith("LS"):
            self.add(p, 2 if self.holds(name[2:]) else 0)
        else:
            self.transfer(name, opcode & 15)

    def calculate(self, name, m):
        d, borrow = self.d, 1 - self.df
        logic = {"LDX": m, "OR": m | d, "AND": m & d, "XOR": m ^ d}
        sums = {"ADD": m + d, "ADC": m + d + self.df}
        differences = {"SD": m - d, "SDB": m - d - borrow, "SM": d - m, "SMB": d - m - borrow}
        self.d = (logic | sums | differences)[name] % 256
        if name in sums:
            self.df = int(sums[name] > 255)
        elif name in differences:
            self.df = int(differences[name] >= 0)

    def transfer(self, name, n):
        r, memory, x = self.r, self.memory, self.x
        match name:
            case "IDL":
                self.idle = True
            case "LDN":
                self.d = memory[r[n]]
            case "INC" | "DEC":
                self.add(n, 1 if name == "INC" else -1)
            case "SKP" | "IRX":
                self.add(self.p if name == "SKP" else x, 1)
            case "LDA" | "LDXA":
                self.d = self.take(n if name == "LDA" else x)
            case "STR":
                memory[r[n]] = self.d
            case "OUT":
                self.sent.append((n, self.take(x)))
            case "INP":
                memory[r[x]] = self.d = port_value(n - 8)
            case "RET" | "DIS":
                self.x, self.p = divmod(self.take(x), 16)
                self.ie = int(name == "RET")
            case "STXD":
                memory[r[x]] = self.d
                self.add(x, -1)
            case "SHR" | "SHRC":
                self.d, self.df = divmod(self.d + 256 * (name == "SHRC" and self.df), 2)
            case "SHL" | "SHLC":
                self.df, self.d = divmod(2 * self.d + (name == "SHLC" and self.df), 256)
            case "SAV":
                memory[r[x]] = self.t
            case "MARK":
                memory[r[2]] = self.t = x * 16 + self.p
                self.x = self.p
                self.add(2, -1)
            case "REQ" | "SEQ":
                self.q = int(name == "SEQ")
            case "GHI" | "GLO":
                self.d = r[n] // 256 if name == "GHI" else r[n] % 256
            case "PLO":
                r[n] += self.d - r[n] % 256
            case "PHI":
                r[n] = self.d * 256 + r[n] % 256
            case "SEP":
                self.p = n
            case "SEX":
                self.x = n
            case _:
                assert name == "NOP"

    def assert_matches(self, cpu, sent):
        registers = cpu.registers._asdict() | {"r": cpu.r}
        assert registers == {name: getattr(self, name) for name in registers}
        assert sent == self.sent
        assert cpu.memory == self.memory


def port_value(port):
    return 0xA0 + port


def scrambled(chance):
    sent = []
    cpu = Cdp1802(port_value, lambda *event: sent.append(event))
    cpu.r[:] = [chance.choice([chance.getrandbits(16), chance.choice(EDGE_WORDS)]) for _ in cpu.r]
    cpu.d = chance.choice([chance.getrandbits(8), chance.choice(EDGE_BYTES)])
    cpu.p, cpu.t = chance.getrandbits(4), chance.getrandbits(8)
    cpu.x = chance.choice([cpu.p, 2, chance.getrandbits(4)])
    cpu.df, cpu.q, cpu.ie, *cpu.ef = (chance.getrandbits(1) for _ in range(7))
    for address in cpu.r:
        cpu.write(address, bytes([chance.choice([cpu.d, chance.getrandbits(8)])]))
    return cpu, sent


def loaded(code):
    cpu = Cdp1802()
    cpu.write(0, bytes.fromhex(code))
    return cpu


@pytest.mark.parametrize("opcode", range(256), ids=lambda code: f"{code:02X}-{mnemonic(code)}")
def test_opcode(opcode):
    chance = random.Random(opcode)
    for trial in range(40):
        cpu, sent = scrambled(chance)
        if trial % 8 == 0:
            cpu.p = opcode & 15
        cpu.write(cpu.pc, bytes([opcode]) + chance.randbytes(2))
        sheet = DataSheet(cpu)
        cpu.step()
        sheet.step()
        sheet.assert_matches(cpu, sent)


def test_translated_blocks_do_what_single_steps_do():
    compared = 0
    for seed in range(400):
        chance = random.Random(seed)
        cpu, sent = scrambled(chance)
        cpu.write(0, chance.randbytes(0x10000))
        # Registers that point into the code make it rewrite itself.
        cpu.r[:] = [0x4000 + chance.randrange(40) for _ in cpu.r]
        sheet = DataSheet(cpu)
        for _ in range(400):
            if not sheet.idle:
                sheet.step()
        if sheet.idle:
            assert not cpu.run(10**8)
            sheet.assert_matches(cpu, sent)
            compared += 1
    assert compared > 100


@pytest.mark.parametrize(
    ("code", "d", "df"),
    [
        ("f8 3a fc 4b", 0x85, 0),
        ("f8 3a fc f0", 0x2A, 1),
        ("f8 42 ff 0e", 0x34, 1),
        ("f8 42 ff 42", 0x00, 1),
        ("f8 42 ff 77", 0xCB, 0),
        ("f8 0e fd 42", 0x34, 1),
        ("f8 20 7d 40", 0x1F, 1),
    ],
)
def test_df_is_carry_and_not_borrow(code, d, df):
    cpu = loaded(code)
    cpu.run(10**6)
    assert (cpu.d, cpu.df) == (d, df)


def test_a_store_into_the_running_block_takes_effect():
    cpu = loaded("f8 07 a1 f8 55 51 f8 11")
    cpu.run(10**6)
    assert cpu.d == 0x55


def test_code_written_from_outside_replaces_what_ran_before():
    cpu = loaded("f8 11")
    start = cpu.registers
    cpu.run(10**6)
    cpu.write(1, b"\x22")
    cpu.registers = start
    cpu.run(10**6)
    assert cpu.d == 0x22


def test_rom_ignores_stores():
    cpu = loaded("21 f8 55 51 01")
    cpu.load_rom(b"\x99")
    cpu.run(10**6)
    assert cpu.d == 0x99


def test_a_loop_runs_out_of_budget_but_stops_at_a_trap():
    cpu = loaded("11 12 30 00")
    assert not cpu.run(10**5)
    assert not cpu.idle
    cpu.set_trap(1, lambda: True)
    assert cpu.run(10**5)
    assert (cpu.pc, cpu.r[1] - cpu.r[2]) == (1, 1)


def test_an_interrupt_saves_x_and_p_and_ends_idling():
    cpu = loaded("e5")
    cpu.run(10**6)
    for _ in range(2):
        cpu.interrupt()
        assert (cpu.t, cpu.x, cpu.p, cpu.ie, cpu.idle) == (0x50, 2, 1, 0, False)
