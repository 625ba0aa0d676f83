import contextlib
import random
import struct

import pytest

from retrofs.errors import (
    DamagedError,
    ReadOnlyError,
    RetrofsError,
    UnknownFormatError,
    UnsupportedError,
)
from tests.support import corpus, volumes
from tests.support.volumes import contents, faults, noise

HEADER = bytes.fromhex("200000642000")
FILES = {"/one": HEADER + noise(300)[:100], "/TWO": HEADER + noise(300)[90:]}


def package(origin=0, lead=b""):
    """Its two programs overlap, as those of the 0.2.2 installer do."""
    table = lead + b"".join(
        name + b"\0" + struct.pack(">HH", origin + start, origin + end) + HEADER
        for name, start, end in [(b"one", 64, 164), (b"TWO", 154, 364)]
    )
    return table.ljust(64, b"\0") + noise(300)


def intel_hex(data, address):
    rows = [(address + at, data[at : at + 16]) for at in range(0, len(data), 16)]
    records = [struct.pack(">BHB", len(row), at, 0) + row for at, row in rows] + [b"\0\0\0\1"]
    return "".join(f":{row.hex()}{-sum(row) % 256:02x}\r\n" for row in records).encode()


ROM = package(0x8000, b"\xc0\xf9\0")
FORMS = {
    "offsets": package(),
    "rom": ROM,
    "memory": bytes(0x8000) + ROM,
    "hex": intel_hex(ROM, 0x8000),
    "hex-for-a-burner": intel_hex(ROM, 0),
    "hex-elsewhere": intel_hex(package(0xC000), 0xC000),
    "dump": b":8000 " + ROM.hex(" ").encode() + b"\n",
}


@pytest.mark.parametrize("form", FORMS)
def test_programs_are_shown_behind_their_headers_but_only_when_asked(form):
    volume = volumes.mount(FORMS[form], "elfpkg")
    assert (contents(volume), faults(volume)) == (FILES, [])
    with pytest.raises(UnknownFormatError):
        volumes.mount(FORMS[form])


def test_nothing_is_written_or_made():
    with pytest.raises(ReadOnlyError):
        volumes.mount(ROM, "elfpkg").unlink("/one")
    with pytest.raises(UnsupportedError):
        volumes.blank("elfpkg")


def test_a_cut_off_package_loses_only_the_programs_past_its_end():
    volume = volumes.mount(ROM[:-1], "elfpkg")
    assert volume.read("/one") == FILES["/one"]
    with pytest.raises(DamagedError):
        volume.read("/TWO")


def test_a_hex_record_with_a_wrong_sum_is_refused():
    with pytest.raises(UnknownFormatError):
        volumes.mount(FORMS["hex"].replace(b"c0f9", b"c0f8"), "elfpkg")


@pytest.mark.parametrize("form", ["rom", "hex", "dump"])
def test_mutated_packages(form):
    chance, opened = random.Random(1), 0
    for _ in range(1000):
        data = bytearray(FORMS[form])
        data[chance.randrange(100)] = chance.choice([0, 255, chance.randrange(256), *b"08aF"])
        with contextlib.suppress(RetrofsError):
            volume = volumes.mount(data, "elfpkg")
            assert all(len(volume.read(entry.path)) == entry.size for entry in volume.listdir())
            opened += 1
    assert opened


@pytest.mark.parametrize(
    ("rom", "disk", "count"),
    [
        ("Website-ElfEmulation/elfos/elfos_0_2_8.intel", "elf-vt100-028", 22),
        ("emma_02/data/Pico/pico_elfos_032.bin", "pico-032", 8),
        ("emma_02/data/Pico/pico_elfos_410.2.bin", "pico-410", 8),
    ],
)
def test_an_installer_holds_what_it_installed(rom, disk, count):
    programs = contents(volumes.mount(corpus.media_file(rom).read_bytes(), "elfpkg"))
    installed = volumes.real(f"elfos/{disk}")
    folder = "/BIN" if installed.find("/BIN") else "/bin"
    assert len(programs) == count
    # The Pico disks have another build of this one.
    programs.pop("/xr", None)
    assert programs == {path: installed.read(folder + path) for path in programs}
