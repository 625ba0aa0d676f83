"""Small container files made from nothing, and a device that counts or refuses its batches."""

import io
import random
import struct
import zipfile

from retrofs.media.containers import open_container
from retrofs.media.containers.encode import encode
from retrofs.media.containers.td0 import crc16
from retrofs.media.device import Geometry, MemoryDevice

APPLE_16 = Geometry(35, 1, 16, 256)
APPLE_13 = Geometry(35, 1, 13, 256)


class HostFile(MemoryDevice):
    def __init__(self, data=b""):
        super().__init__(data)
        self.batches = 0
        self.failing = False
        self.closed = False

    def commit(self, writes, size=None):
        if self.failing:
            raise OSError("the host refused")
        self.batches += 1
        super().commit(writes, size)

    def close(self):
        self.closed = True


def noise(size, seed=0):
    return random.Random(seed).randbytes(size)


def opened(data, name="image"):
    return open_container(HostFile(data), name)


def contents(device):
    return device.read(0, device.size)


def encoded(container, geometry, notes=None):
    """An image file that holds `noise(geometry.size)`."""
    return encode(container, MemoryDevice(noise(geometry.size)), geometry, notes or {})


def zipped(files, method=zipfile.ZIP_DEFLATED):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        for name, data in files:
            archive.writestr(zipfile.ZipInfo(name, (1987, 6, 5, 4, 3, 2)), data, method)
    return stream.getvalue()


def imd_track(cylinder, records, head=0, mode=5, size_code=1, maps=b""):
    """`records` are pairs of sector ID and record, type byte included."""
    header = bytes([mode, cylinder, head, len(records), size_code])
    numbers = bytes(number for number, _ in records)
    return header + numbers + maps + b"".join(record for _, record in records)


def imd_file(tracks):
    return b"IMD 1.18: 01/02/2003 04:05:06\r\nA comment\r\n\x1a" + b"".join(tracks)


def td0_file(tracks, magic=b"TD", version=21):
    """One side of 256-byte sectors, each given as ID, flags, plain data and coded data."""
    header = magic + bytes([0, 0, version, 0, 1, 0, 0, 1])
    image = header + struct.pack("<H", crc16(header))
    for cylinder, sectors in enumerate(tracks):
        header = bytes([len(sectors), cylinder, 0])
        image += header + bytes([crc16(header) & 0xFF])
        for number, flags, plain, coded in sectors:
            image += bytes([cylinder, 0, number, 1, flags, crc16(plain) & 0xFF])
            if coded:
                image += struct.pack("<H", len(coded)) + coded
    return image + b"\xff"
