import subprocess

import pytest

from retrofs.errors import DamagedError, ReadOnlyError, UnsupportedError
from retrofs.media.containers import open_container
from retrofs.media.containers.encode import encode
from retrofs.media.device import Geometry
from tests.support import corpus
from tests.support.containers import (
    HostFile,
    contents,
    encoded,
    imd_file,
    imd_track,
    noise,
    opened,
    td0_file,
)

IBM_360 = Geometry(40, 2, 9, 512)


@pytest.fixture
def libdsk(tmp_path):
    corpus.require_program("dsktrans")

    def convert(image, source, layout, target="raw"):
        (tmp_path / "in").write_bytes(image)
        (tmp_path / ".libdskrc").write_text(
            "[sd8]\ncylinders=77\nheads=1\nsectors=26\nsecbase=1\nsecsize=128\ndatarate=HD\nfm=Y\n"
            "[dd8]\ncylinders=77\nheads=2\nsectors=8\nsecbase=1\nsecsize=1024\ndatarate=HD\n"
        )
        command = ["dsktrans", "-itype", source, "-otype", target, "-format", layout, "in", "out"]
        subprocess.run(
            ["env", f"HOME={tmp_path}", *command], cwd=tmp_path, check=True, capture_output=True
        )
        return (tmp_path / "out").read_bytes()

    return convert


def filled(numbers, base=0):
    """Compressed records, each sector full of its own ID plus `base`."""
    return [(number, bytes([2, base + number])) for number in numbers]


def first_bytes(device, size=256):
    lost = dict(device.unreadable())
    return [None if at in lost else device.read(at, 1)[0] for at in range(0, device.size, size)]


@pytest.mark.parametrize("name", ["86dos/86dos-011", "86dos/86dos-114"])
def test_real_images_equal_their_raw_twins(name):
    assert contents(opened(corpus.image_bytes(name))) == corpus.image_bytes(f"{name}-raw")


@pytest.mark.parametrize(
    ("name", "layout"),
    [
        ("86dos/86dos-034", "sd8"),
        ("86dos/86dos-110", "sd8"),
        ("86dos/scp-msdos-125-dsdd", "dd8"),
        ("fat/mt-msdos4-beta-360k", "ibm360"),
    ],
)
def test_libdsk_reads_real_images_alike_before_and_after_an_edit(libdsk, name, layout):
    file = HostFile(corpus.image_bytes(name))
    device = open_container(file, name)
    assert libdsk(file.data, "imd", layout) == contents(device)
    device.commit([(9000, bytes(3000)), (device.size - 40000, noise(39000))])
    assert libdsk(file.data, "imd", layout) == contents(device)


@pytest.mark.parametrize(
    ("geometry", "layout"),
    [
        (IBM_360, "ibm360"),
        (Geometry(80, 2, 18, 512), "ibm1440"),
        (Geometry(77, 1, 26, 128), "sd8"),
        (Geometry(80, 2, 5, 1024), "acorn800"),
    ],
)
def test_libdsk_reads_new_images(libdsk, geometry, layout):
    assert libdsk(encoded("imd", geometry), "imd", layout) == noise(geometry.size)


def test_compressed_teledisk_reads_as_libdsk_reads_it(libdsk):
    image = corpus.image_bytes("fat/transylvania-360k")
    device = opened(image)
    expected = libdsk(image, "tele", "ibm360")
    assert device.read(0, IBM_360.size) == expected
    assert device.extras["comment"].startswith("Transylvania")
    assert (
        libdsk(encode("imd", device, device.geometry, device.extras), "imd", "ibm360") == expected
    )


def test_plain_teledisk_written_by_libdsk(libdsk):
    raw = (noise(700) + bytes(900) + b"ab" * 600).ljust(IBM_360.size, b"\xf6")
    device = opened(libdsk(raw, "raw", "ibm360", target="tele"))
    assert (device.container, device.geometry, contents(device)) == ("td0", IBM_360, raw)
    with pytest.raises(ReadOnlyError):
        device.commit([(0, b"x")])


def test_teledisk_methods_and_flags():
    runs = b"xyz" + b"abcd" * 63 + b"!"
    track = [
        (1, 0, b"AB" * 128, b"\1\x80\0AB"),
        (2, 4, runs, b"\2\0\3xyz\2\x3fabcd\0\1!"),
        (3, 0x10, b"", b""),
        (4, 0x20, b"", b""),
        (5, 2, noise(256), b"\0" + noise(256)),
        (6, 0, noise(256), b"\0" + noise(256, seed=1)),
        (7, 0, b"", b"\1\xff\xffAB"),
    ]
    device = opened(td0_file([track]))
    assert device.read(0, 768) == b"AB" * 128 + runs + bytes(256)
    assert device.unreadable() == [(at * 256, 256) for at in range(3, 7)]
    assert device.extras["deleted marks"] == "0/0/2"


def test_teledisk_refusals():
    with pytest.raises(UnsupportedError, match=r"1\.x compression"):
        opened(td0_file([], magic=b"td", version=11))
    with pytest.raises(DamagedError, match="header fails its crc"):
        opened(b"TD" + noise(999), "disk.TD0")
    assert opened(b"TD" + noise(999)).container == "raw"


def test_sectors_come_in_order_and_keep_their_places():
    tracks = [
        imd_track(0, filled([3, 1, 4, 2])),
        imd_track(1, filled([1, 2, 4], 10)),
        imd_track(3, filled([1, 2, 3, 4, 77], 30)),
        imd_track(4, [*filled([1], 40), (2, b"\0"), (3, b"\6x"), (4, b"\4\x2c")]),
        imd_track(5, filled([1], 50), size_code=4),
        imd_track(6, filled([1, 2, 3, 4], 60)),
        imd_track(7, []),
    ]
    device = opened(imd_file(tracks))
    assert first_bytes(device) == [
        *(1, 2, 3, 4),
        *(11, 12, None, 14),
        *[None] * 4,
        *(31, 32, 33, 34),
        *(41, None, None, 44),
        *[None] * 4,
        *(61, 62, 63, 64),
    ]
    assert device.geometry == (7, 1, 4, 256)
    assert device.extras["extra sectors"] == "3/0/77 5/0/1"
    for index, fault in ((6, "1 side 0 sector 3 is missing"), (17, "unreadable"), (18, "checksum")):
        with pytest.raises(DamagedError, match=fault):
            device.read(index * 256, 1)


@pytest.mark.parametrize("number", [5, 149])
def test_a_sector_with_another_number_does_not_shift_its_track(number):
    tracks = [imd_track(n, filled([2, 3, 4, number if n == 5 else 1])) for n in range(8)]
    assert first_bytes(opened(imd_file(tracks)))[20:24] == [None, 2, 3, 4]


def test_sector_numbers_may_run_on_from_track_to_track():
    tracks = [imd_track(n, filled([2 * n + 1, 2 * n + 2])) for n in range(8)]
    assert first_bytes(opened(imd_file(tracks))) == list(range(1, 17))


def test_a_single_density_first_track_keeps_its_length_though_it_lacks_a_sector():
    tracks = [imd_track(0, filled(range(1, 26)), mode=0, size_code=0)]
    tracks += [imd_track(n, filled(range(1, 9), 100), mode=3, size_code=3) for n in (1, 2)]
    device = opened(imd_file(tracks))
    assert device.geometry == (3, 1, 8, 1024)
    assert device.unreadable() == [(25 * 128, 128)]
    assert device.read(26 * 128, 1) == bytes([101])


def test_each_side_may_number_its_sectors_in_its_own_way():
    tracks = [
        imd_track(cylinder, filled(range(2 * head, 2 * head + 2), 10 * cylinder), head=head)
        for head in (0, 1)
        for cylinder in (0, 1)
    ]
    assert first_bytes(opened(imd_file(tracks))) == [0, 1, 2, 3, 10, 11, 12, 13]


def test_a_disk_read_without_double_stepping():
    tracks = [imd_track(n, filled([1], n // 2), head=0x80, maps=bytes([n // 2])) for n in range(8)]
    assert first_bytes(opened(imd_file(tracks))) == [1, 2, 3, 4]


def test_a_write_changes_only_its_own_records():
    def image(*records):
        track = imd_track(0, list(enumerate(records, 1)), head=0xC0, maps=b"\7" * 5 + b"\1" * 5)
        return imd_file([track, imd_track(1, filled(range(1, 6)))]) + b"\x1a" * 9

    data, same = noise(256), b"s" * 256
    file = HostFile(image(b"\2a", b"\4b", b"\1" + data, b"\0", b"\7" + data))
    open_container(file, "image").commit([(0, same + data + same + data + same)])
    assert file.data == image(b"\2s", b"\3" + data, b"\1" + same, b"\1" + data, b"\3" + same)


def test_a_table_of_sector_sizes():
    records = [*filled([1, 2]), (9, b"\1" + noise(512))]
    image = imd_file([imd_track(0, records, size_code=0xFF, maps=b"\0\1\0\1\0\2")])
    device = opened(image)
    assert contents(device) == b"\1" * 256 + b"\2" * 256
    assert encode("imd", device, device.geometry, device.extras).endswith(
        b"\x09\0\1\0\1\0\2\1" + (b"\1" * 256 + b"\1" + b"\2" * 256 + b"\1" + noise(512))
    )
