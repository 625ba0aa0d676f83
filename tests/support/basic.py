"""The real BASIC interpreters on a bare 6502, and the files of the corpus disks."""

import struct
import tempfile

import pytest

from retrofs.emulation.cpu.mos6502 import Mos6502
from retrofs.media.views import apple_order
from tests.support import corpus
from tests.support.containers import opened

RTS = 0x60
APPLE_COUT, APPLE_RDKEY = 0xFDED, 0xFD0C
OSWRCH, OSWORD, OSBYTE = 0xFFEE, 0xFFF1, 0xFFF4
BBC_PAGE, BBC_HIMEM = 0x0E00, 0x7C00


def dos_files(device, sectors):
    """Type byte and data sectors of each file in an Apple DOS catalog."""

    def sector(track, number):
        return device.read((track * sectors + number) * 256, 256)

    def chain(track, number):
        while track:
            yield (data := sector(track, number))
            track, number = data[1:3]

    for catalog in chain(*sector(17, 0)[1:3]):
        for entry in range(11, 256, 35):
            if 0 < catalog[entry] < 40 and catalog[entry] != 17:
                pairs = b"".join(each[12:] for each in chain(*catalog[entry : entry + 2]))
                data = b"".join(sector(t, s) for t, s in struct.iter_unpack("BB", pairs) if t)
                yield catalog[entry + 2] & 0x7F, data


def apple_files(name, type_byte):
    """The I (1), A (2) or B (4) files of a corpus disk, without their headers."""
    volume = corpus.manifest(name)["volume"]
    order = "prodos" if volume["order"] == "prodos" else "dos"
    device = apple_order(opened(corpus.image_bytes(name)), order)
    start = 4 if type_byte == 4 else 2
    return [
        data[start : start + int.from_bytes(data[start - 2 : start], "little")]
        for kind, data in dos_files(device, volume["sectors_per_track"])
        if kind == type_byte
    ]


def acorn_files(name):
    adfs = pytest.importorskip("oaknut.adfs")
    with (
        tempfile.TemporaryDirectory() as folder,
        adfs.ADFS.from_file(corpus.unpack(name, folder)) as disc,
    ):
        for file in corpus.manifest(name)["files"]:
            path = disc.root
            for part in file["path"]:
                path /= part
            yield path.read_bytes()


class _Rom:
    def __setitem__(self, address, value):
        """Writes are lost."""


class _Interpreter:
    def __init__(self, rom, address):
        self.cpu = Mos6502()
        self.cpu.memory[address : address + len(rom)] = rom
        self.cpu.writes[min(address, 0xC000) >> 8 :] = [_Rom()] * (
            256 - (min(address, 0xC000) >> 8)
        )
        self.keys = b""
        self.screen = ""

    def serve(self, address, routine):
        self.cpu.memory[address] = RTS
        self.cpu.traps[address] = routine

    def print(self):
        self.screen += chr(self.cpu.a & 0x7F)

    def type(self, line):
        """What the machine prints, up to its next prompt."""
        self.keys, self.screen = line.encode("latin-1") + b"\r", ""
        assert self.cpu.run(3_000_000)
        return self.screen


class AppleBasic(_Interpreter):
    """From the language card images on the DOS 3.3 master."""

    def __init__(self, integer):
        roms = [rom for rom in apple_files("appledos/master33-1980", 4) if len(rom) == 0x3000]
        [rom] = [rom for rom in roms if (rom[0x1000] == 0x20) == integer]
        super().__init__(rom, 0xD000)
        self.integer = integer
        self.serve(APPLE_COUT, self.print)
        self.serve(APPLE_RDKEY, self.key)
        # Clearing to the end of the line would write through the unset screen pointer.
        self.serve(0xFC9C, lambda: None)
        self.cpu.pc = 0xE000
        self.type("NEW")

    def key(self):
        if self.keys:
            self.cpu.a, self.keys = self.keys[0] | 0x80, self.keys[1:]
            return False
        return True

    @property
    def program(self):
        memory, word = self.cpu.memory, self.cpu.word
        if self.integer:
            return bytes(memory[word(0xCA) : word(0x4C)])
        end = word(0x67)
        while word(end):
            end = word(end)
        return bytes(memory[word(0x67) : end + 2])


class BbcBasicII(_Interpreter):
    def __init__(self):
        super().__init__(corpus.media_file("b-em/roms/general/basic2.rom").read_bytes(), 0x8000)
        self.serve(OSWRCH, self.print)
        self.serve(0xFFE7, lambda: None)
        self.serve(OSBYTE, self.memory_limits)
        self.serve(OSWORD, self.read_line)
        self.cpu.set_word(0x20E, OSWRCH)
        self.cpu.pc, self.cpu.a = 0x8000, 1
        self.type("NEW")

    def memory_limits(self):
        self.cpu.x, self.cpu.y = 0, (BBC_PAGE if self.cpu.a == 0x83 else BBC_HIMEM) >> 8

    def read_line(self):
        if not self.keys:
            return True
        buffer = self.cpu.word(self.cpu.x | self.cpu.y << 8)
        self.cpu.memory[buffer : buffer + len(self.keys)] = self.keys
        self.cpu.y, self.cpu.carry, self.keys = len(self.keys) - 1, 0, b""
        return False

    @property
    def program(self):
        return bytes(self.cpu.memory[BBC_PAGE : self.cpu.word(0x12)])
