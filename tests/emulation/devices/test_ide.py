"""The IDE drive, through its registers."""

import random
import struct

import pytest

from retrofs.emulation.devices import ide
from retrofs.emulation.devices.sector_store import SectorStore
from retrofs.media.device import MemoryDevice

CONTENTS = random.Random(1).randbytes(70 * 512)


def command(drive, code, sector=0, count=1, device=0xE0):
    for register, value in enumerate([count, *sector.to_bytes(3, "little"), device, code], 2):
        drive.write(register, value)


def take(drive, count=512):
    return bytes(drive.read(ide.DATA) for _ in range(count))


@pytest.fixture
def drive():
    drive = ide.IdeDrive(SectorStore(MemoryDevice(CONTENTS), 0x20000))
    drive.write(ide.FEATURE, 1)
    command(drive, 0xEF)
    return drive


def test_reading_several_sectors(drive):
    command(drive, 0x20, 3, count=2)
    assert drive.read(ide.STATUS) == 0x58
    assert take(drive, 1024) == CONTENTS[3 * 512 : 5 * 512]
    assert drive.read(ide.STATUS) == 0x50


def test_a_sector_is_written_with_its_last_byte(drive):
    command(drive, 0x30, 0x010203)
    for _ in range(511):
        drive.write(ide.DATA, 7)
    assert drive.medium.device.data == CONTENTS
    drive.write(ide.DATA, 7)
    assert drive.medium.device.read(0x010203 * 512, 513) == b"\7" * 512 + b"\0"
    assert drive.read(ide.STATUS) == 0x50


def test_addressing_by_cylinder_head_and_sector(drive):
    command(drive, 0x20, 2, device=0xA1)
    assert take(drive) == CONTENTS[64 * 512 : 65 * 512]


def test_half_of_each_word_is_lost_without_the_8_bit_feature(drive):
    drive.write(ide.FEATURE, 0x81)
    command(drive, 0xEF)
    command(drive, 0x20)
    assert take(drive, 256) == CONTENTS[:512:2]


def test_identify_gives_the_size(drive):
    command(drive, 0xEC)
    assert struct.unpack_from("<I", take(drive), 120) == (0x20000,)


@pytest.mark.parametrize(
    ("code", "sector", "error"), [(0x20, 0x20000, 0x10), (0x30, 0x20000, 0x10), (0x99, 0, 0x04)]
)
def test_errors_last_until_a_reset(drive, code, sector, error):
    command(drive, code, sector)
    assert (drive.read(ide.STATUS), drive.read(ide.ERROR)) == (0x51, error)
    drive.write(ide.CONTROL, 0x04)
    assert drive.read(ide.STATUS) == 0x50


def test_there_is_no_second_drive(drive):
    command(drive, 0x20, device=0xF0)
    assert drive.read(ide.STATUS) == 0
