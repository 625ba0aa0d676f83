"""The WD controllers, driven through their registers as the data sheets describe."""

import random

import pytest

from retrofs.emulation.devices import wd1793
from retrofs.emulation.devices.floppy_drive import Drive
from retrofs.emulation.devices.floppy_medium import Medium
from retrofs.emulation.devices.wd1793 import Wd1771, Wd1793
from retrofs.errors import DamagedError
from retrofs.media.device import Geometry, MemoryDevice

SINGLE, DOUBLE = Geometry(77, 1, 26, 128), Geometry(77, 2, 8, 1024)


def loaded(geometry=SINGLE, chip=Wd1793):
    controller, device = chip(), MemoryDevice(random.Random(1).randbytes(geometry.size))
    controller.drive = Drive(Medium(device, geometry))
    controller.double_density = geometry == DOUBLE
    return controller, device


def seek(controller, track, command=0x1C):
    controller.write_data(track)
    controller.write_command(command)
    return controller.read_status()


def read(controller, command=0x80):
    controller.write_command(command)
    data = bytearray()
    while controller.poll():
        data.append(controller.read_data())
    assert controller.interrupt_request
    return bytes(data), controller.read_status()


def write(controller, data, command=0xA0):
    controller.write_command(command)
    for byte in data:
        if controller.poll():
            controller.write_data(byte)
    assert controller.interrupt_request
    return controller.read_status()


def test_sectors_lie_in_cylinder_head_sector_order():
    controller, device = loaded(DOUBLE)
    assert seek(controller, 5) == wd1793.HEAD_LOADED
    controller.side, controller.sector = 1, 3
    offset = ((5 * 2 + 1) * 8 + 2) * 1024
    assert read(controller) == (device.read(offset, 1024), 0)
    assert write(controller, b"x" * 1024) == 0
    assert device.read(offset, 1024) == b"x" * 1024


def test_a_multiple_read_ends_by_missing_the_sector_after_the_last():
    controller, device = loaded()
    controller.sector = 25
    assert read(controller, 0x90) == (device.read(24 * 128, 256), wd1793.NOT_FOUND)


def test_a_seek_moves_by_the_difference_from_the_track_register():
    controller, _ = loaded()
    controller.track = 10
    assert seek(controller, 12) & wd1793.SEEK_ERROR
    assert controller.drive.positioner.cylinder == 2
    assert read(controller) == (b"", wd1793.NOT_FOUND)
    controller.write_command(0x00)
    assert (controller.track, controller.read_status()) == (0, wd1793.TRACK_ZERO)


def test_steps_keep_their_direction_and_update_the_register_on_request():
    controller, _ = loaded()
    for command in (0x50, 0x30, 0x20, 0x70):
        controller.write_command(command)
    assert (controller.track, controller.drive.positioner.cylinder) == (1, 2)


@pytest.mark.parametrize(("chip", "sector_register"), [(Wd1793, 0), (Wd1771, 1)])
def test_read_address_gives_an_id_field_with_its_crc(chip, sector_register):
    controller, _ = loaded(chip=chip)
    assert read(controller, 0xC0) == (bytes.fromhex("00000100d2c3"), 0)
    assert controller.sector == sector_register


def test_the_wrong_density_or_side_finds_nothing():
    controller, _ = loaded(DOUBLE)
    assert read(controller, 0x8A) == (b"", wd1793.NOT_FOUND)
    controller.double_density = False
    assert read(controller, 0xC0) == (b"", wd1793.NOT_FOUND)
    assert read(loaded(DOUBLE, Wd1771)[0], 0x88) == (b"", wd1793.NOT_FOUND)


def test_an_empty_drive_is_not_ready():
    assert read(Wd1793())[1] & wd1793.NOT_READY


def test_a_protected_disk_refuses_writes():
    controller, device = loaded()
    before = bytes(device.data)
    controller.drive.medium.write_protected = True
    for command in (0xA0, 0xF0):
        assert write(controller, bytes(128), command) == wd1793.WRITE_PROTECTED
    assert device.data == before


def test_a_lost_sector_is_a_crc_error(monkeypatch):
    def lost(offset, length):
        raise DamagedError

    controller, device = loaded()
    monkeypatch.setattr(device, "read", lost)
    assert read(controller) == (b"", wd1793.CRC_ERROR)


def test_bytes_that_nobody_takes_are_lost():
    controller, _ = loaded()
    controller.write_command(0x80)
    assert controller.read_status() == wd1793.BUSY | wd1793.DATA_REQUEST
    assert not all(controller.poll() for _ in range(100))
    assert controller.read_status() == wd1793.LOST_DATA


def test_a_forced_interrupt_abandons_a_write():
    controller, device = loaded()
    before = bytes(device.data)
    controller.write_command(0xA0)
    controller.write_data(1)
    controller.write_command(0xD8)
    assert (controller.interrupt_request, controller.poll(), device.data) == (True, False, before)


def formatted(sectors):
    field = b"\0\xfe\0\0%c\0\xf7\xff\0\xfb" + b"\xe5" * 128 + b"\xf7\xff"
    return b"".join(field % sector for sector in sectors).ljust(5208, b"\xff")


def test_a_track_is_formatted_and_read_whole():
    controller, device = loaded()
    assert write(controller, formatted(range(26, 0, -1)), 0xF0) == 0
    assert device.read(0, 26 * 128) == b"\xe5" * 26 * 128
    track, _ = read(controller, 0xE0)
    # 5D30 is the well-known CRC of a freshly formatted sector.
    assert (len(track), track.count(b"\xfb" + b"\xe5" * 128 + b"\x5d\x30")) == (5208, 26)


def test_another_format_than_the_image_has_is_a_write_fault():
    controller, device = loaded()
    before = bytes(device.data)
    assert write(controller, formatted(range(1, 19)), 0xF0) == wd1793.WRITE_FAULT
    assert device.data == before
