"""Runs module code, and routes each SWI to a module, a vector's claimant or the host."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from retrofs.emulation.cpu.arm2 import PC_BITS, WORD, Arm2, Flag, Mode, Trap
from retrofs.emulation.machines.riscos.memory import STACK_TOP, Heap, Memory
from retrofs.errors import EmulationError

# Instructions for one call from outside. Mounting a large hard disc takes under a million.
BUDGET = 10_000_000
# No code lies this low, so a jump there is either meant for the host or a crash.
_LOW_MEMORY = range(0x8000)
_HOST_ENTRIES = 0x3000
_ERROR_BLOCKS = 8
_ERROR_BYTES = 256
_DEEPEST_NESTING = 32

_RETURNS_ERRORS = 1 << 17
_CALL_SWI_IN = {0x6F: 10, 0x71: 12}
_VECTORS = {**{number: number for number in range(0x08, 0x0E)}, 0x29: 0x0F}
_OVERFLOW = Flag.V << 28

Registers = list[int]
# Changes the registers in place, and may return the flags to leave.
Handler = Callable[[Registers], int | None]


class RefusalError(EmulationError):
    """A RISC OS error. Unlike a crash, it leaves the system fit to go on."""

    def __init__(self, message: str, number: int = 0) -> None:
        super().__init__(message)
        self.number = number


class WaitingForKey(Exception):  # noqa: N818
    """Suspends the outermost call. `Kernel.resume` tries the same SWI again."""


class Entry(NamedTuple):
    """Code, and what it wants in R12."""

    code: int
    workspace: int


class Kernel:
    def __init__(self, module_area: int) -> None:
        self.memory = Memory()
        self.heap = Heap(self.memory, module_area)
        self.cpu = Arm2(self.memory.space)
        self.cpu.set_status(Mode.SUPERVISOR)
        self.cpu.r[13] = STACK_TOP
        self.handlers: dict[int, Handler] = {}
        self.claimants: dict[int, Entry] = {}
        # The modules' own SWIs, by the first number of each chunk of 64.
        self.chunks: dict[int, Entry] = {}
        # How many calls from the host are under way.
        self.depth = 0
        self._left = 0
        self._constants: dict[bytes, int] = {}
        self._errors = [self.claim(_ERROR_BYTES) for _ in range(_ERROR_BLOCKS)]
        self._host: dict[int, Callable[[], None]] = {Trap.SOFTWARE_INTERRUPT: self._take_swi}
        self._return = _HOST_ENTRIES
        self._swi_exit = self._add_entry(self._leave_module)
        self._host_swi = self._add_entry(lambda: self._dispatch(self.cpu.r[12]))
        self._unclaimed = self._add_entry(self._pass_on)

    def claim(self, size: int) -> int:
        block = self.heap.claim(size)
        if block is None:
            raise RefusalError("No room in RMA", 0x101)
        return block

    def constant(self, data: bytes) -> int:
        """The address of a lasting copy of these bytes, with a NUL after them."""
        if data not in self._constants:
            self._constants[data] = self.claim(len(data) + 1)
            self.memory.write(self._constants[data], data + b"\0")
        return self._constants[data]

    def subroutine(self, handler: Handler, error_mark: int = 0) -> int:
        """An address at which modules reach `handler`. Its error pointers get `error_mark` set."""

        def enter() -> None:
            r = self.cpu.r
            flags = self._handle(handler)
            if flags & Flag.V:
                r[0] |= error_mark
            self._go_back(r[14], flags)

        return self._add_entry(enter)

    def call(self, entry: Entry, inputs: Mapping[int, int], budget: int = BUDGET) -> Registers:
        """Call module code with these registers set, and give back all that it returns."""
        return self._checked(*self._enter(entry, inputs, budget))

    def offer(self, entry: Entry) -> Registers:
        """Call a service entry with the registers as they are. Its flags mean nothing."""
        return self._enter(entry, {}, BUDGET)[0]

    def swi(self, number: int, *arguments: int | str) -> Registers:
        """Make a SWI with these from R0 up. Text is passed by its address."""
        inputs, blocks = {}, []
        try:
            for index, argument in enumerate(arguments):
                if isinstance(argument, str):
                    blocks.append(self.claim(len(argument) + 1))
                    self.memory.put_string(blocks[-1], argument)
                inputs[index] = blocks[-1] if isinstance(argument, str) else argument
            return self.call(Entry(self._host_swi, number | _RETURNS_ERRORS), inputs)
        finally:
            for block in blocks:
                self.heap.free(block)

    def resume(self, budget: int) -> None:
        """Go on with the call that WaitingForKey suspended."""
        self._left = budget
        self._run()
        self._checked(self.cpu.r, self.cpu.flags)

    def _enter(self, entry: Entry, inputs: Mapping[int, int], budget: int) -> tuple[Registers, int]:
        cpu = self.cpu
        saved, pc, status = cpu.r[:], cpu.pc, cpu.status
        if not self.depth:
            self._left = budget
        for number, value in inputs.items():
            cpu.r[number] = value & WORD
        cpu.r[14] = self._return | Mode.SUPERVISOR
        cpu.set_status(Mode.SUPERVISOR)
        cpu.r[12], cpu.pc = entry.workspace, entry.code
        self._run()
        outcome = cpu.r[:], cpu.flags
        cpu.set_status(status)
        cpu.r[:], cpu.pc = saved, pc
        return outcome

    def _run(self) -> None:
        cpu = self.cpu
        self.depth += 1
        try:
            if self.depth > _DEEPEST_NESTING:
                raise EmulationError("RISC OS crashed: its calls nest without end")
            while cpu.pc != self._return:
                if self._left <= 0:
                    raise EmulationError(f"RISC OS hung near &{cpu.pc:X}")
                if cpu.pc in self._host:
                    self._left -= 1
                    self._host[cpu.pc]()
                elif cpu.pc in _LOW_MEMORY:
                    link = cpu.r[14] & PC_BITS
                    raise EmulationError(f"RISC OS crashed: jump to &{cpu.pc:X} after &{link:X}")
                else:
                    self._left -= cpu.run(self._left, _LOW_MEMORY)
        finally:
            self.depth -= 1

    def _checked(self, r: Registers, flags: int) -> Registers:
        if flags & Flag.V:
            raise RefusalError(self.memory.string(r[0] + 4), self.memory.word(r[0]))
        return r

    def _add_entry(self, action: Callable[[], None]) -> int:
        address = _HOST_ENTRIES + 4 * len(self._host)
        self._host[address] = action
        return address

    def _take_swi(self) -> None:
        self._dispatch(self.memory.word((self.cpu.r[14] - 4) & PC_BITS) & 0xFFFFFF)

    def _dispatch(self, number: int) -> None:
        r = self.cpu.r
        if number & ~_RETURNS_ERRORS in _CALL_SWI_IN:
            number = r[_CALL_SWI_IN[number & ~_RETURNS_ERRORS]]
        plain = number & ~_RETURNS_ERRORS
        if claimant := self.claimants.get(_VECTORS.get(plain, -1)):
            # A claimant returns by popping the address that it finds on the stack.
            self._push(self._swi_exit | Mode.SUPERVISOR, number, r[10], r[11], r[12], r[14])
            self._enter_module(claimant, self._unclaimed)
        elif owner := self.chunks.get(plain & ~63):
            self._push(number, r[10], r[11], r[12], r[14])
            r[11] = plain & 63
            self._enter_module(owner, self._swi_exit)
        else:
            flags = self._handle(self.handlers.get(plain) or _unknown(plain))
            self._finish_swi(number, flags)

    def _enter_module(self, entry: Entry, link: int) -> None:
        cpu = self.cpu
        cpu.set_status(cpu.r[14] & ~_OVERFLOW | Mode.SUPERVISOR)
        cpu.r[12], cpu.r[14], cpu.pc = entry.workspace, link | cpu.status, entry.code

    def _pass_on(self) -> None:
        self.cpu.pc = self._pop(1)[0] & PC_BITS

    def _leave_module(self) -> None:
        r = self.cpu.r
        number, r[10], r[11], r[12], r[14] = self._pop(5)
        self._finish_swi(number, self.cpu.flags)

    def _handle(self, handler: Handler) -> int:
        """Run a handler, and give the flags for its caller."""
        r = self.cpu.r
        flags = r[14] >> 28 & ~Flag.V
        try:
            returned = handler(r)
        except RefusalError as error:
            self._errors.append(self._errors.pop(0))
            r[0] = self._errors[0]
            self.memory.put_words(r[0], error.number)
            self.memory.put_string(r[0] + 4, str(error)[: _ERROR_BYTES - 5])
            return flags | Flag.V
        return flags if returned is None else returned

    def _finish_swi(self, number: int, flags: int) -> None:
        if flags & Flag.V and not number & _RETURNS_ERRORS:
            raise EmulationError(f"RISC OS crashed: {self.memory.string(self.cpu.r[0] + 4)}")
        self._go_back(self.cpu.r[14], flags)

    def _go_back(self, link: int, flags: int) -> None:
        self.cpu.set_status(flags << 28 | link & 0x0FFFFFFF)
        self.cpu.pc = link & PC_BITS

    def _push(self, *values: int) -> None:
        r = self.cpu.r
        r[13] = (r[13] - 4 * len(values)) & WORD
        self.memory.put_words(r[13], *values)

    def _pop(self, count: int) -> list[int]:
        r = self.cpu.r
        values = self.memory.words(r[13], count)
        r[13] += 4 * count
        return values


def _unknown(number: int) -> Handler:
    def refuse(r: Registers) -> None:
        raise RefusalError(f"SWI &{number:X} not known", 0x1E6)

    return refuse
