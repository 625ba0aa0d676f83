"""The kernel's view of real discs, and of discs with one fault each."""

import pytest

from retrofs.errors import DamagedError
from retrofs.media.device import MemoryDevice
from tests.support import corpus

E = "adfs/e-riscdev-ide"


def is_mountable(manifest):
    is_big = manifest["volume"].get("directories") == "big"
    return not is_big and not manifest["variant"].startswith("8-bit SCSI")


def is_raw(manifest):
    return not manifest["image"].endswith((".imd.gz", ".td0.gz"))


def flip(disk, offset):
    disk.commit([(offset, bytes([disk.read(offset, 1)[0] ^ 0x55]))])


def errors(listing):
    return {file.path: file.error for file in listing.files if file.error}


@pytest.mark.parametrize("name", corpus.disks("adfs", where=is_mountable))
def test_adfs_manifests(boot, disc, name):
    manifest, sizes = corpus.manifest(name), []
    listing = boot(disc(name)).survey(sizes.append)
    files = {
        file.path: (corpus.sha256(file.data), file.meta)
        for file in listing.files
        if file.data is not None
    }
    expected = {tuple(file["path"]): (file["sha256"], file["meta"]) for file in manifest["files"]}
    if manifest["condition"] == "damaged":
        files = {path: files[path] for path in expected}
    else:
        assert sum(sizes) == sum(file["size"] for file in manifest["files"])
    assert files == expected
    assert sorted(list(file.path) for file in listing.files if file.is_dir) == sorted(
        manifest["dirs"]
    )
    assert listing.free_bytes == manifest["volume"]["free_bytes"]
    assert (listing.complaints, errors(listing)) == ([], {})


@pytest.mark.parametrize("name", corpus.disks("fat", where=is_raw))
def test_fat_manifests(boot, disc, name):
    """DOSFS knows only short names, so files with long ones are matched by the rest."""
    manifest = corpus.manifest(name)
    listing = boot(disc(name)).survey()
    files = [file for file in listing.files if not file.is_dir]

    def facts(digest, meta):
        return digest, meta["attr"], meta["date"], meta["time"]

    assert sorted(facts(corpus.sha256(file.data), file.meta) for file in files) == sorted(
        facts(file["sha256"], file["meta"]) for file in manifest["files"]
    )
    short = {tuple(file["path"]) for file in manifest["files"] if "".join(file["path"]).isupper()}
    assert short <= {file.path for file in files}
    assert listing.free_bytes == manifest["volume"]["free_bytes"]
    assert (listing.complaints, errors(listing)) == ([], {})


@pytest.mark.parametrize("name", ["adfs/d-800k", "adfs/f-1600k"])
def test_bad_directory_check_byte(boot, disc, name):
    disk = disc(name)
    flip(disk, disk.data.index(b"Test11") - 5 + 0x7FF)
    listing = boot(disk).survey()
    assert errors(listing) == {("TestDir",): "Broken directory"}
    assert len([file for file in listing.files if file.data]) == 3
    assert listing.complaints == ([] if "d-" in name else ["*CheckMap: $.TestDir Broken directory"])


def test_bad_root_check_byte(boot, disc):
    disk = disc(E)
    flip(disk, 0xFFF)
    listing = boot(disk).survey()
    assert listing.files == []
    assert "the root directory: Broken directory" in listing.complaints


def test_bad_zone_check_in_one_copy(boot, disc):
    disk = disc(E)
    flip(disk, 0)
    listing = boot(disk).survey()
    assert errors(listing) == {}
    assert "One copy of the map is" in listing.complaints[0]


@pytest.mark.parametrize(("name", "offsets"), [(E, [0, 0x400]), ("adfs/m-320k", [0xFF])])
def test_bad_map(boot, disc, name, offsets):
    disk = disc(name)
    for offset in offsets:
        flip(disk, offset)
    listing = boot(disk).survey()
    assert listing.files == []
    assert not listing.free_bytes
    assert "not understood" in listing.complaints[0]


def test_fragment_that_nothing_owns(boot, disc):
    disk = disc(E)
    root = disk.read(0x800, 0x800)
    boot(disk).create(("Leak",), bytes(9000))
    disk.commit([(0x800, root)])
    assert boot(disk).survey().complaints == ["*CheckMap: Map inconsistent with directory tree"]


def test_file_that_the_map_lacks(boot, disc):
    disk = disc(E)
    maps = disk.read(0, 0x800)
    boot(disk).create(("!!Lost",), bytes(9000))
    disk.commit([(0, maps)])
    listing = boot(disk).survey()
    assert list(errors(listing)) == [("!!Lost",)]
    assert len(listing.files) == 52


def test_directory_loop(boot, disc):
    disk = disc("adfs/s-160k")
    disk.commit([(0x205 + 3 * 26 + 22, b"\2\0\0")])
    listing = boot(disk).survey()
    assert listing.files[0].data
    assert listing.complaints or errors(listing)


def test_unreadable_sector(boot, disc):
    class Scratched(MemoryDevice):
        def read(self, offset, length):
            if offset <= lost < offset + length:
                raise DamagedError("unreadable sector")
            return super().read(offset, length)

    disk = disc(E)
    boot(disk).create(("Hit",), b"scratch" * 2000)
    lost = disk.data.index(b"scratch" * 100) + 5000
    listing = boot(Scratched(disk.data)).survey()
    assert errors(listing) == {("Hit",): "Disc error: unreadable sector"}


def test_file_without_read_access_is_read_and_stays_so(boot, disc):
    disk = disc("adfs/f-1600k")
    machine = boot(disk)
    machine.create(("Secret",), b"hidden")
    machine.type_line("Access Secret L")
    before = bytes(disk.data)
    file = machine.survey().files[0]
    assert (file.path, file.data, file.meta["attr"]) == (("Secret",), b"hidden", 8)
    assert disk.data == before


@pytest.mark.parametrize(("character", "beyond_kernel"), [("%", True), ("|", True), ("#", False)])
def test_name_that_risc_os_cannot_spell(boot, disc, character, beyond_kernel):
    disk = disc("adfs/s-160k")
    disk.commit([(0x205 + 26 + 4, character.encode())])
    file = boot(disk).survey().files[1]
    assert (file.path, file.data) == ((f"Test{character}",), None)
    assert file.error
    assert file.beyond_kernel == beyond_kernel
