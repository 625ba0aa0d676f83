"""An Elf with 32 KB of RAM, a console and an IDE drive, and the BIOS calls that reach them."""

from collections.abc import Iterator
from contextlib import contextmanager

from retrofs.emulation.cpu.cdp1802 import Cdp1802
from retrofs.emulation.devices import ide
from retrofs.emulation.devices.sector_store import SECTOR, SectorStore
from retrofs.emulation.devices.teletype import Teletype
from retrofs.emulation.machines.elf import firmware
from retrofs.emulation.machines.elf.library import (
    LIBRARY,
    R7,
    R8,
    RC,
    RF,
    Routine,
    advance,
    store,
    string_at,
)
from retrofs.errors import EmulationError

KERNEL_START = 0x0300
FIRST_DRIVE = 0xE000

_COLD_START = 0xFF00
_BOOT_SECTOR, _BOOT_ENTRY, _BOOT_STACK = 0x0100, 0x0106, 0x00F0
_LOADER_BUDGET = 5_000_000
_HAS_IDE_AND_CONSOLE = 0x0005
_LONG_BRANCH = 0xC0
# The console, the bit-banged serial port and the UART are one and the same here.
_TYPE_ENTRIES = (0xF803, 0xF809, 0xFF03, 0xFF4E)
_KEY_ENTRIES = (0xF800, 0xF80C, 0xFF06)
_BAUD_AND_BREAK_ENTRIES = (0xF806, 0xF80F, 0xF812, 0xFF2D, 0xFF6C)


def is_kernel(code: bytes | bytearray) -> bool:
    """Every kernel opens with a table of long branches and has its version 100h bytes in."""
    return len(code) > 0x103 and code[:36:3] == bytes([_LONG_BRANCH]) * 12


def _clear_df(cpu: Cdp1802) -> None:
    cpu.df = 0


def _set_df(cpu: Cdp1802) -> None:
    cpu.df = 1


def _return_in_rf(value: int) -> Routine:
    def routine(cpu: Cdp1802) -> None:
        cpu.r[RF] = value

    return routine


def _start_linkage(cpu: Cdp1802) -> None:
    cpu.r[4], cpu.r[5] = firmware.CALL, firmware.RETURN
    advance(cpu, 2, -2)


class Board:
    """The whole BIOS is trapped by default.

    With `controller` its disk calls drive the IDE registers. With a real `rom` only the console
    is trapped.
    """

    def __init__(
        self, medium: SectorStore, *, controller: bool = False, rom: bytes | None = None
    ) -> None:
        self.drive = ide.IdeDrive(medium)
        self.console = Teletype(newlines="\n")
        self.cpu = Cdp1802(self._input, self._output)
        self.cpu.load_rom(rom or firmware.rom())
        self._ide_register = 0
        self._wire_console()
        if rom is None:
            self._wire_bios()
            if not controller:
                self._wire_disk()

    def run(self, budget: int) -> None:
        """Until the system waits for keys, or another trap ends the run."""
        if self.cpu.run(budget):
            return
        if not self.cpu.idle:
            raise EmulationError(f"the system hangs near {self.cpu.pc:04X}h")
        address = self.cpu.pc - 1 & 0xFFFF
        if address >= firmware.ROM_START:
            raise EmulationError(f"the system calls a ROM at {address:04X}h that is not emulated")
        raise EmulationError(f"the system halts at {address:04X}h")

    def load_from_disk(self) -> bool:
        """Run the disk's boot sector up to the point where it enters a kernel, if it does."""
        cpu = self.cpu

        def arrive() -> bool:
            if self._kernel_is_loaded():
                return True
            cpu.step()
            return False

        cpu.r[cpu.p] = _COLD_START
        cpu.set_trap(KERNEL_START, arrive)
        stopped = cpu.run(_LOADER_BUDGET)
        cpu.clear_trap(KERNEL_START)
        return stopped and cpu.pc == KERNEL_START

    def load_kernel(self, code: bytes) -> None:
        self.cpu.write(KERNEL_START, code)
        self._hand_over(0, KERNEL_START)

    @contextmanager
    def undone(self) -> Iterator[None]:
        """Put the processor, the memory and the disk back afterwards."""
        registers, ram = self.cpu.registers, bytes(self.cpu.memory[: firmware.ROM_START])
        try:
            with self.drive.medium.undone():
                yield
        finally:
            self.cpu.write(0, ram)
            self.cpu.registers = registers

    def _kernel_is_loaded(self) -> bool:
        return is_kernel(self.cpu.memory[KERNEL_START : KERNEL_START + SECTOR])

    def _input(self, port: int) -> int:
        return self.drive.read(self._ide_register) if port == firmware.IDE_DATA_PORT else 0xFF

    def _output(self, port: int, value: int) -> None:
        if port == firmware.IDE_SELECT_PORT:
            self._ide_register = value
        elif port == firmware.IDE_DATA_PORT:
            self.drive.write(self._ide_register, value)

    def _serve(self, routines: dict[int, Routine], *, needs_keys: bool = False) -> None:
        cpu, keys = self.cpu, self.console.keys
        for address, routine in routines.items():

            def trap(routine: Routine = routine) -> bool:
                if needs_keys and not keys:
                    return True
                cpu.p = 5
                routine(cpu)
                return False

            cpu.set_trap(address, trap)

    def _wire_console(self) -> None:
        self._serve(dict.fromkeys(_TYPE_ENTRIES, self._print_character))
        self._serve(dict.fromkeys(_BAUD_AND_BREAK_ENTRIES, _clear_df))
        self._serve(dict.fromkeys(_KEY_ENTRIES, self._read_key), needs_keys=True)

    def _wire_bios(self) -> None:
        self._serve(LIBRARY)
        self._serve(
            {
                _COLD_START: self._read_boot_sector,
                0xFF09: lambda cpu: self._print_string(RF),
                0xFF3F: _start_linkage,
                0xFF42: self._read_boot_sector,
                0xFF57: _return_in_rf(firmware.ROM_START - 1),
                0xFF66: lambda cpu: self._print_string(6),
                0xFF81: _return_in_rf(_HAS_IDE_AND_CONSOLE),
            }
        )
        # There is no clock and no non-volatile RAM.
        self._serve(dict.fromkeys((0xF815, 0xF818, 0xF81B, 0xF81E), _set_df))
        self._serve({0xF82D: _clear_df})
        inputs: dict[int, Routine] = {
            0xFF84: self._read_key,
            0xFF0F: lambda cpu: self._read_line(255),
            0xFF69: lambda cpu: self._read_line(cpu.r[RC]),
        }
        self._serve(inputs, needs_keys=True)

    def _wire_disk(self) -> None:
        self._serve(
            {
                firmware.DISK_RESET: self._reset_drive,
                firmware.DISK_READ: lambda cpu: self._transfer(writing=False),
                firmware.DISK_WRITE: lambda cpu: self._transfer(writing=True),
            }
        )

    def _print_character(self, cpu: Cdp1802) -> None:
        self.console.print(bytes([cpu.d]))

    def _print_string(self, register: int) -> None:
        text = string_at(self.cpu, register)
        self.console.print(text)
        advance(self.cpu, register, len(text) + 1)
        self.cpu.d = 0

    def _read_key(self, cpu: Cdp1802) -> None:
        cpu.d = self.console.keys.popleft()
        self._print_character(cpu)

    def _read_line(self, longest: int) -> None:
        line = bytes(iter(self.console.keys.popleft, ord("\r")))[:longest]
        self.console.print(line)
        store(self.cpu, RF, line + b"\0")
        advance(self.cpu, RF, -1)
        self.cpu.d = self.cpu.df = 0

    def _read_boot_sector(self, cpu: Cdp1802) -> None:
        cpu.write(_BOOT_SECTOR, self.drive.medium.read(0))
        self._hand_over(3, _BOOT_ENTRY)

    def _hand_over(self, p: int, address: int) -> None:
        """Leave the drive and the registers as a BIOS does, and go on at `address`."""
        cpu = self.cpu
        self._reset_drive(cpu)
        cpu.r[2], cpu.r[R8], cpu.r[p] = _BOOT_STACK, FIRST_DRIVE, address
        cpu.r[4], cpu.r[5] = firmware.CALL, firmware.RETURN
        cpu.x, cpu.p = 2, p

    def _reset_drive(self, cpu: Cdp1802) -> None:
        self.drive.write(ide.FEATURE, ide.EIGHT_BITS)
        self.drive.write(ide.COMMAND, ide.SET_FEATURE)
        cpu.df = 0

    def _transfer(self, *, writing: bool) -> None:
        cpu, medium = self.cpu, self.drive.medium
        # The bit that selects a second drive lands beyond any disk.
        number = (cpu.r[R8] & 0x1FFF) << 16 | cpu.r[R7]
        cpu.df = int(number >= medium.count)
        cpu.d = ide.NO_SUCH_SECTOR if cpu.df else 0
        if cpu.df:
            return
        start = cpu.r[RF]
        if writing:
            medium.write(number, bytes(cpu.memory[start : start + SECTOR]).ljust(SECTOR, b"\0"))
        else:
            cpu.write(start, medium.read(number))
        advance(cpu, RF, SECTOR)
