"""An Ellipse 1100 with its memory, floppy drives and DMA, and the ROM calls that DOS makes."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial

from retrofs.emulation.cpu.wdc65816 import Registers, Wdc65816
from retrofs.emulation.devices.ellipse_dma import DmaChannel
from retrofs.emulation.devices.ellipse_floppy import FloppyDrive
from retrofs.emulation.devices.sector_store import SectorStore
from retrofs.emulation.devices.teletype import Teletype
from retrofs.errors import EmulationError

BANK = 0x10000
RAM_START = 0x80_0000
TOP_BANK = 0x8F

_RAM_BYTES = (TOP_BANK + 1) * BANK - RAM_START
_RAM_MASK = _RAM_BYTES - 1
# Bank 0 shows the start of RAM, then the ports.
_MIRROR_END, _PORTS_END, _PORT_BANK = 0x7000, 0x8000, 0x70
_RESET_PORT, _STACK_BANK_PORT, _TOP_BANK_PORT = 0x00, 0x01, 0x03
_FLOPPY_PORTS, _DMA_PORTS = 0x28, 0x40
_BOOT_ENTRY = Registers(s=0x03FF, dbr=0x80, pbr=0x80, pc=0x0008, p=0x04, e=0)
_PRINT_CHARACTER = 0x01_3FF4
_PRINT_STRING = (0x01_3FF0, 0x01_3FF8)
_READ_KEY = 0x01_7FF4
# Screen control, the keyboard scan and the interrupt hooks.
_IGNORED_CALLS = (0x01_3FEC, 0x01_3FFC, 0x01_7FF0, 0x00_FD00, 0x00_FE00)
# DMA may move this many bytes for each instruction of a run's budget.
_DMA_ALLOWANCE = 2


class Board:
    def __init__(self, drive_a: SectorStore, drive_b: SectorStore | None) -> None:
        self.ram = bytearray(_RAM_BYTES)
        self.console = Teletype(newlines="\r\n")
        self.drives = FloppyDrive(drive_a), FloppyDrive(drive_b)
        self.cpu = Wdc65816(self.read, self.write)
        self._dma_left = 0
        self._latches = bytearray(256)
        self._latches[_TOP_BANK_PORT] = TOP_BANK
        self._port_readers: dict[int, Callable[[], int]] = {}
        self._port_writers: dict[int, Callable[[int], None]] = {
            _RESET_PORT: lambda value: self._crash("resets the machine"),
            _STACK_BANK_PORT: partial(self._latches.__setitem__, _STACK_BANK_PORT),
        }
        for number, drive in enumerate(self.drives):
            self._wire_ports(drive, _FLOPPY_PORTS + 4 * number, 4)
        for number in range(4):
            channel = DmaChannel(self.read, self.write, self._charge_dma)
            self._wire_ports(channel, _DMA_PORTS + 16 * number, 16)
        self._wire_processor()
        self.store(RAM_START, drive_a.read(0))
        self.cpu.registers = _BOOT_ENTRY

    def read(self, address: int) -> int:
        if address >= RAM_START or address < _MIRROR_END:
            return self.ram[address & _RAM_MASK]
        if address < _PORTS_END or address >> 16 == _PORT_BANK:
            reader = self._port_readers.get(address & 0xFF)
            return reader() if reader else self._latches[address & 0xFF]
        return 0

    def write(self, address: int, value: int) -> None:
        if address >= RAM_START or address < _MIRROR_END:
            self.ram[address & _RAM_MASK] = value
        elif address < _PORTS_END or address >> 16 == _PORT_BANK:
            writer = self._port_writers.get(address & 0xFF)
            if writer:
                writer(value)

    def load(self, address: int, length: int) -> bytes:
        start = address & _RAM_MASK
        return bytes(self.ram[start : start + length])

    def store(self, address: int, data: bytes) -> None:
        start = address & _RAM_MASK
        self.ram[start : start + len(data)] = data

    def run(self, budget: int) -> None:
        """Until the system waits for keys, or another trap ends the run."""
        self._dma_left = _DMA_ALLOWANCE * budget
        if not self.cpu.run(budget):
            self._crash("hangs")

    @contextmanager
    def undone(self) -> Iterator[None]:
        """Put the processor, the memory and the disks back afterwards."""
        registers, ram = self.cpu.registers, bytes(self.ram)
        try:
            with ExitStack() as stack:
                for drive in self.drives:
                    if drive.medium:
                        stack.enter_context(drive.medium.undone())
                yield
        finally:
            self.ram[:] = ram
            self.cpu.registers = registers

    def _wire_ports(self, device: FloppyDrive | DmaChannel, first: int, count: int) -> None:
        for register in range(count):
            self._port_readers[first + register] = partial(device.read, register)
            self._port_writers[first + register] = partial(device.write, register)

    def _wire_processor(self) -> None:
        cpu = self.cpu
        cpu.replace("WAI", lambda state: None)
        cpu.replace("STP", lambda state: self._crash("stops"))
        cpu.replace("BRK", lambda state: self._crash("crashes"))
        # The kernel leaves this breakpoint in its handler of disk errors.
        cpu.replace("WDM", lambda state: self._crash("meets a disk error"))
        cpu.traps |= dict.fromkeys(_IGNORED_CALLS, cpu.return_long)
        cpu.traps |= dict.fromkeys(_PRINT_STRING, self._print_string)
        cpu.traps |= {_PRINT_CHARACTER: self._print_character, _READ_KEY: self._read_key}

    def _crash(self, how: str) -> None:
        raise EmulationError(f"the system {how} at ${self.cpu.pbr:02X}:{self.cpu.pc:04X}")

    def _charge_dma(self, length: int) -> None:
        self._dma_left -= length
        if self._dma_left < 0:
            self._crash("hangs")

    def _print_character(self) -> None:
        self.console.print(bytes([self.cpu.a & 0xFF]))
        self.cpu.return_long()

    def _print_string(self) -> None:
        text = self.load(self.cpu.dbr << 16 | self.cpu.a, BANK - self.cpu.a)
        self.console.print(text.partition(b"\0")[0])
        self.cpu.return_long()

    def _read_key(self) -> bool:
        if not self.console.keys:
            return True
        cpu = self.cpu
        cpu.a, cpu.carry, cpu.zero = self.console.keys.popleft(), 1, 0
        cpu.return_long()
        return False
