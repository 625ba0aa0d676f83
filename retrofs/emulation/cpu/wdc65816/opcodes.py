"""The opcode matrix, and the handlers built from it for each pair of register widths."""

from functools import cache

from retrofs.emulation.cpu.wdc65816.addressing import MODES
from retrofs.emulation.cpu.wdc65816.arithmetic import (
    CONSUMERS,
    MODIFIERS,
    STORED,
    Consumer,
    bit_immediate,
)
from retrofs.emulation.cpu.wdc65816.flow import FLOW
from retrofs.emulation.cpu.wdc65816.state import (
    BYTE,
    NARROW_INDEX,
    NARROW_MEMORY,
    WORD,
    Handler,
    State,
    Width,
)
from retrofs.emulation.cpu.wdc65816.transfers import transfers

_MATRIX = """
    BRK     ORA:(d,x)  COP      ORA:d,s      TSB:d      ORA:d    ASL:d    ORA:[d]
    PHP     ORA:#      ASL:A    PHD          TSB:a      ORA:a    ASL:a    ORA:al
    BPL     ORA:(d),y  ORA:(d)  ORA:(d,s),y  TRB:d      ORA:d,x  ASL:d,x  ORA:[d],y
    CLC     ORA:a,y    INC:A    TCS          TRB:a      ORA:a,x  ASL:a,x  ORA:al,x
    JSR:a   AND:(d,x)  JSL      AND:d,s      BIT:d      AND:d    ROL:d    AND:[d]
    PLP     AND:#      ROL:A    PLD          BIT:a      AND:a    ROL:a    AND:al
    BMI     AND:(d),y  AND:(d)  AND:(d,s),y  BIT:d,x    AND:d,x  ROL:d,x  AND:[d],y
    SEC     AND:a,y    DEC:A    TSC          BIT:a,x    AND:a,x  ROL:a,x  AND:al,x
    RTI     EOR:(d,x)  WDM      EOR:d,s      MVP        EOR:d    LSR:d    EOR:[d]
    PHA     EOR:#      LSR:A    PHK          JMP:a      EOR:a    LSR:a    EOR:al
    BVC     EOR:(d),y  EOR:(d)  EOR:(d,s),y  MVN        EOR:d,x  LSR:d,x  EOR:[d],y
    CLI     EOR:a,y    PHY      TCD          JML:al     EOR:a,x  LSR:a,x  EOR:al,x
    RTS     ADC:(d,x)  PER      ADC:d,s      STZ:d      ADC:d    ROR:d    ADC:[d]
    PLA     ADC:#      ROR:A    RTL          JMP:(a)    ADC:a    ROR:a    ADC:al
    BVS     ADC:(d),y  ADC:(d)  ADC:(d,s),y  STZ:d,x    ADC:d,x  ROR:d,x  ADC:[d],y
    SEI     ADC:a,y    PLY      TDC          JMP:(a,x)  ADC:a,x  ROR:a,x  ADC:al,x
    BRA     STA:(d,x)  BRL      STA:d,s      STY:d      STA:d    STX:d    STA:[d]
    DEY     BIT:#      TXA      PHB          STY:a      STA:a    STX:a    STA:al
    BCC     STA:(d),y  STA:(d)  STA:(d,s),y  STY:d,x    STA:d,x  STX:d,y  STA:[d],y
    TYA     STA:a,y    TXS      TXY          STZ:a      STA:a,x  STZ:a,x  STA:al,x
    LDY:#   LDA:(d,x)  LDX:#    LDA:d,s      LDY:d      LDA:d    LDX:d    LDA:[d]
    TAY     LDA:#      TAX      PLB          LDY:a      LDA:a    LDX:a    LDA:al
    BCS     LDA:(d),y  LDA:(d)  LDA:(d,s),y  LDY:d,x    LDA:d,x  LDX:d,y  LDA:[d],y
    CLV     LDA:a,y    TSX      TYX          LDY:a,x    LDA:a,x  LDX:a,y  LDA:al,x
    CPY:#   CMP:(d,x)  REP      CMP:d,s      CPY:d      CMP:d    DEC:d    CMP:[d]
    INY     CMP:#      DEX      WAI          CPY:a      CMP:a    DEC:a    CMP:al
    BNE     CMP:(d),y  CMP:(d)  CMP:(d,s),y  PEI        CMP:d,x  DEC:d,x  CMP:[d],y
    CLD     CMP:a,y    PHX      STP          JML:[a]    CMP:a,x  DEC:a,x  CMP:al,x
    CPX:#   SBC:(d,x)  SEP      SBC:d,s      CPX:d      SBC:d    INC:d    SBC:[d]
    INX     SBC:#      NOP      XBA          CPX:a      SBC:a    INC:a    SBC:al
    BEQ     SBC:(d),y  SBC:(d)  SBC:(d,s),y  PEA        SBC:d,x  INC:d,x  SBC:[d],y
    SED     SBC:a,y    PLX      XCE          JSR:(a,x)  SBC:a,x  INC:a,x  SBC:al,x
"""
INSTRUCTIONS = _MATRIX.split()
_INDEX_SIZED = {"LDX", "LDY", "STX", "STY", "CPX", "CPY"}


def _consuming(consume: Consumer, mode: str, width: Width) -> Handler:
    if mode == "#":
        fetch = State.fetch_byte if width is BYTE else State.fetch_word
        return lambda cpu: consume(cpu, fetch(cpu), width)
    locate, wrap = MODES[mode]
    if width is BYTE:
        return lambda cpu: consume(cpu, cpu.read(locate(cpu)), BYTE)

    def consume_word(cpu: State) -> None:
        address = locate(cpu)
        consume(cpu, cpu.read(address) | cpu.read(address + 1 & wrap) << 8, WORD)

    return consume_word


def _storing(mnemonic: str, mode: str, width: Width) -> Handler:
    value_of = STORED[mnemonic]
    locate, wrap = MODES[mode]
    if width is BYTE:
        return lambda cpu: cpu.write(locate(cpu), value_of(cpu) & 0xFF)

    def store_word(cpu: State) -> None:
        address, value = locate(cpu), value_of(cpu)
        cpu.write(address, value & 0xFF)
        cpu.write(address + 1 & wrap, value >> 8)

    return store_word


def _modifying(mnemonic: str, mode: str, width: Width) -> Handler:
    modify = MODIFIERS[mnemonic]
    if mode == "A":
        return lambda cpu: cpu.set_a(modify(cpu, cpu.a & width.mask, width), width)
    locate, wrap = MODES[mode]

    def modify_byte(cpu: State) -> None:
        address = locate(cpu)
        cpu.write(address, modify(cpu, cpu.read(address), BYTE))

    def modify_word(cpu: State) -> None:
        low = locate(cpu)
        high = low + 1 & wrap
        value = modify(cpu, cpu.read(low) | cpu.read(high) << 8, WORD)
        cpu.write(high, value >> 8)
        cpu.write(low, value & 0xFF)

    return modify_byte if width is BYTE else modify_word


@cache
def handlers(widths: int) -> tuple[Handler, ...]:
    """By opcode, for one setting of the M and X flags."""
    memory = BYTE if widths & NARROW_MEMORY else WORD
    index = BYTE if widths & NARROW_INDEX else WORD
    ready = FLOW | transfers(memory, index) | {"BIT:#": _consuming(bit_immediate, "#", memory)}

    def build(instruction: str) -> Handler:
        mnemonic, _, mode = instruction.partition(":")
        width = index if mnemonic in _INDEX_SIZED else memory
        if mnemonic in CONSUMERS:
            return _consuming(CONSUMERS[mnemonic], mode, width)
        return (_storing if mnemonic in STORED else _modifying)(mnemonic, mode, width)

    return tuple(ready.get(instruction) or build(instruction) for instruction in INSTRUCTIONS)
