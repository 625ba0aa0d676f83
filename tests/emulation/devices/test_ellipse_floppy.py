"""The Ellipse floppy drive, through its registers."""

import pytest

from retrofs.emulation.devices.ellipse_floppy import DATA, SECTOR_NUMBER, STATUS, TRACK, FloppyDrive
from retrofs.emulation.devices.sector_store import SectorStore
from retrofs.media.device import MemoryDevice


def loaded(sectors=16):
    return FloppyDrive(SectorStore(MemoryDevice(), 160 * sectors))


def seek(drive, command, track=0, sector=0):
    drive.write(TRACK, track)
    drive.write(SECTOR_NUMBER, sector)
    drive.write(STATUS, command)


@pytest.mark.parametrize("sectors", [12, 16, 20])
def test_side_1_follows_all_of_side_0(sectors):
    drive = loaded(sectors)
    data = bytes(range(256)) * 2
    seek(drive, 2, 0x83, 5)
    for value in [*data, 9]:
        drive.write(DATA, value)
    assert drive.medium.device.data == bytes((83 * sectors + 5) * 512) + data
    seek(drive, 1, 0x83, 5)
    assert bytes(drive.read(DATA) for _ in data) == data
    assert (drive.read(STATUS), drive.read(SECTOR_NUMBER)) == (0x80 | sectors, 6)


@pytest.mark.parametrize(("track", "sector"), [(80, 0), (0xD0, 0), (0, 16)])
def test_a_bad_seek_blocks_commands_until_acknowledged(track, sector):
    drive = loaded()
    seek(drive, 1, track, sector)
    seek(drive, 1)
    assert (drive.read(STATUS), drive.read(DATA)) == (0xD0, 3)
    seek(drive, 0x41)
    assert (drive.read(STATUS), drive.read(DATA)) == (0x90, 0)


def test_an_empty_drive():
    drive = FloppyDrive(None)
    seek(drive, 1)
    assert (drive.read(STATUS), drive.read(DATA)) == (0xC0, 2)


def test_a_protected_disk():
    drive = loaded()
    drive.medium.device.read_only = "protected"
    seek(drive, 2)
    assert (drive.read(STATUS), drive.read(DATA)) == (0xD2, 5)
