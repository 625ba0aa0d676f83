"""Module instances, their memory, vectors and service calls."""

from collections.abc import Iterator
from typing import NamedTuple

from retrofs.emulation.machines.riscos.kernel import Entry, Kernel, RefusalError, Registers
from retrofs.emulation.machines.riscos.memory import HEAP_BYTES, SYSTEM_HEAP

# Offsets of the header's words.
_INIT, _SERVICE, _HELP, _COMMANDS, _SWI_CHUNK, _SWI_HANDLER = 4, 12, 20, 24, 28, 32
_CONFIGURATION_KEYWORD = 1 << 30
# What a module is told is free, which decides the size of its buffers.
_ADVERTISED_BYTES = 0x20000


class Instance(NamedTuple):
    name: str
    base: int
    private_word: int


class Command(NamedTuple):
    name: str
    entry: Entry
    fewest_arguments: int
    most_arguments: int


class Modules:
    def __init__(self, kernel: Kernel) -> None:
        self._kernel = kernel
        self._memory = kernel.memory
        self._instances: list[Instance] = []
        self._memory.put_words(SYSTEM_HEAP + 12, HEAP_BYTES)
        kernel.handlers |= {
            0x1D: self._heap,
            0x1E: self._module,
            0x1F: self._claim_vector,
            0x20: self._release_vector,
            0x30: self._service_call,
            0x5C: self._read_dynamic_area,
        }

    def start(self, name: str, base: int, argument: str = "") -> None:
        kernel = self._kernel
        instance = Instance(name, base, kernel.claim(4))
        self._memory.put_words(instance.private_word, 0)
        earlier = sum(other.base == base for other in self._instances)
        if init := self._entry(instance, _INIT):
            kernel.call(init, {10: kernel.constant(argument.encode("latin-1")), 11: earlier})
        self._instances.append(instance)
        chunk = self._memory.word(base + _SWI_CHUNK)
        # In a module without SWIs, other things follow the command table's word.
        if 0 < chunk < 1 << 24 and not chunk & 63 and (swis := self._entry(instance, _SWI_HANDLER)):
            kernel.chunks.setdefault(chunk, swis)

    def find(self, name: str) -> Instance:
        for instance in self._instances:
            if instance.name.lower() == name.lower():
                return instance
        raise RefusalError(f"Module {name} not found", 0x102)

    def version(self, name: str) -> str:
        base = self.find(name).base
        text = self._memory.string(base + self._memory.word(base + _HELP), until_nul=True)
        return text.rpartition("\t")[2].partition(" ")[0]

    def commands(self) -> Iterator[Command]:
        """The star commands, each for the newest instance of its module."""
        memory = self._memory
        for instance in {each.base: each for each in self._instances}.values():
            table = self._entry(instance, _COMMANDS)
            at = table.code if table else 0
            while at and (name := memory.string(at)):
                at = at + len(name) + 4 & ~3
                code, information = memory.words(at, 2)
                if code and not information & _CONFIGURATION_KEYWORD:
                    entry = Entry(instance.base + code, instance.private_word)
                    yield Command(name, entry, information & 255, information >> 16 & 255)
                at += 16

    def _entry(self, instance: Instance, field: int) -> Entry | None:
        offset = self._memory.word(instance.base + field)
        return Entry(instance.base + offset, instance.private_word) if offset else None

    def _module(self, r: Registers) -> None:
        match r[0]:
            case 5 | 6 | 7:
                self._allocate(r[0] - 5, r)
            case 14:
                name, _, argument = self._memory.string(r[1]).partition(" ")
                self.start(name, self.find(name.partition("%")[0]).base, argument)
            case 18:
                instance = self.find(self._memory.string(r[1]).partition(" ")[0])
                r[3], r[4] = instance.base, self._memory.word(instance.private_word)
            case _:
                raise RefusalError("Unknown OS_Module call", 0x105)

    def _heap(self, r: Registers) -> None:
        self._allocate(r[0] - 1, r)

    def _allocate(self, action: int, r: Registers) -> None:
        """Describe, claim or free. One heap serves as both the module area and the system heap."""
        match action:
            case 0:
                r[2] = r[3] = _ADVERTISED_BYTES
            case 1:
                r[2] = self._kernel.claim(r[3])
            case 2:
                if not self._kernel.heap.free(r[2]):
                    raise RefusalError("Not a heap block", 0x185)
            case _:
                raise RefusalError("Bad reason code", 0x180)

    def _read_dynamic_area(self, r: Registers) -> None:
        if r[0] & 0x7F == 1:
            r[:3] = self._kernel.heap.base, HEAP_BYTES, HEAP_BYTES
        else:
            r[:3] = 0x8000, 0, 0

    def _claim_vector(self, r: Registers) -> None:
        self._kernel.claimants[r[0]] = Entry(r[1], r[2])

    def _release_vector(self, r: Registers) -> None:
        if self._kernel.claimants.get(r[0]) == Entry(r[1], r[2]):
            del self._kernel.claimants[r[0]]

    def _service_call(self, r: Registers) -> None:
        for instance in self._instances:
            if r[1] and (entry := self._entry(instance, _SERVICE)):
                r[:9] = self._kernel.offer(entry)[:9]
