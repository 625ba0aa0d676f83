"""verify and boot."""

import io
import json
import sys

import pytest

from retrofs.formats.elfos.volume import ElfOSVolume
from retrofs.tools.verify import verify
from tests.support import corpus, volumes
from tests.support.commands import fails, retrofs, succeeds
from tests.support.mounts import mounted
from tests.support.volumes import noise
from tests.support.workloads import GREETING_COM

BOOTABLE = {
    "elfos/pico-032": "dir",
    "86dos/86dos-100": "DIR",
    "fat/pcdos-210-180k": "DIR",
    "appledos/master33-1983": "CATALOG",
}


@pytest.fixture
def no_media(monkeypatch):
    monkeypatch.delenv("RETROFS_MEDIA", raising=False)


def verdict(*words):
    result = retrofs("verify", "--json", *words)
    report = json.loads(result.out)
    assert result.code == (0 if report["ok"] else 1)
    return report


def written(volume, folder):
    (folder / "disk").write_bytes(volumes.image_of(volume))
    return folder / "disk"


@pytest.mark.parametrize("name", BOOTABLE)
def test_a_disks_own_kernel_verifies_it_and_changes_nothing(name, tmp_path, no_media):
    image = corpus.unpack(name, tmp_path)
    before = image.read_bytes(), image.stat().st_mtime_ns
    report = verdict(image)
    assert list(report) == ["ok", "kernel", "files", "mismatches", "unverified", "reason"]
    assert (report["ok"], report["files"]) == (True, len(corpus.manifest(name)["files"]))
    assert (image.read_bytes(), image.stat().st_mtime_ns) == before


def test_rdcpm_verifies_a_cpm_disk_as_far_as_it_reads(tmp_path, no_media):
    system, volume = corpus.unpack("86dos/86dos-114", tmp_path), volumes.fresh("cpm")
    volume.save("/A.TXT", [noise(20001)])
    assert verdict("--system", system, written(volume, tmp_path))["ok"]
    volume.mkdir("/3")
    volume.save("/3/B.TXT", [b"b"])
    report = verdict("--system", system, written(volume, tmp_path))
    assert (report["ok"], report["files"], report["mismatches"]) == (False, 1, [])
    assert [finding["path"] for finding in report["unverified"]] == ["/3/B.TXT"]


def test_long_names_are_compared_by_their_short_ones(tmp_path, no_media):
    volume = volumes.fresh("fat:360k")
    volume.save("/a long name.text", [noise(3000)])
    system = corpus.unpack("fat/pcdos-210-180k", tmp_path)
    assert verdict("--system", system, written(volume, tmp_path))["ok"]


@pytest.mark.parametrize("name", volumes.WRITABLE_FORMATS)
def test_without_a_kernel_it_says_where_one_is_published(name, tmp_path, no_media):
    message = fails("verify", written(volumes.fresh(name), tmp_path))
    assert ("cannot verify" in message, "github.com/" in message) == (True, True)


def test_big_directories_cannot_be_verified(tmp_path):
    report = verdict(written(volumes.fresh("adfs:E+"), tmp_path))
    assert (report["ok"], report["reason"].startswith("cannot verify")) == (False, True)


def test_an_apple_list_without_its_offset_word_is_reported(tmp_path):
    volume = volumes.real("appledos/init33")
    volume.save("/LONG", [noise(40000)])
    image = bytearray(volume.cache.read(0, volume.cache.size))
    spans = volume.claims(volume.stat("/LONG"))
    lists = [at for start, length in spans for at in range(start, start + length, 256)]
    (second,) = [at for at in lists if image[at : at + 7] == b"\0\0\0\0\0\x7a\0"]
    image[second + 5] = 0
    (tmp_path / "disk").write_bytes(image)
    assert {finding["path"] for finding in verdict(tmp_path / "disk")["mismatches"]} == {"/LONG"}


def test_an_elfos_file_without_its_last_empty_lump_is_reported(monkeypatch):
    volume = volumes.real("elfos/elf2k-028")
    volume.create("/EXACT")
    monkeypatch.setattr(ElfOSVolume, "_blocks_for", lambda self, size: max(1, -(-size // 4096)))
    monkeypatch.setattr(ElfOSVolume, "_store", ElfOSVolume.__base__._store)
    volume.save("/EXACT", [noise(4096)])
    volume.flush()
    assert ("/EXACT", "the kernel reads 0 bytes, the driver 4096") in verify(volume).mismatches


def test_a_bad_adfs_check_byte_is_reported(tmp_path):
    corpus.media_file("RiscOS_371")
    volume = volumes.populated("adfs:E")
    check_byte = next(iter(volume.claims(volume.stat("/DIR"))))[0] + 0x7FF
    image = bytearray(volumes.image_of(volume))
    image[check_byte] ^= 1
    (tmp_path / "disk").write_bytes(image)
    found = {
        finding["path"]: finding["message"] for finding in verdict(tmp_path / "disk")["mismatches"]
    }
    assert "Broken directory" in found["/DIR"]


@pytest.mark.parametrize(("name", "command"), BOOTABLE.items())
def test_a_restored_disk_boots_to_its_prompt(name, command, tmp_path, no_media):
    succeeds("backup", corpus.unpack(name, tmp_path), tmp_path / "backup")
    (tmp_path / "backup/ADDED").write_bytes(b"added")
    succeeds("restore", tmp_path / "backup", tmp_path / "restored")
    assert "ADDED" in succeeds("boot", "--run", command, "--run", "", tmp_path / "restored").out


def test_writes_are_kept_only_when_asked(tmp_path, monkeypatch):
    image = corpus.unpack("86dos/86dos-114", tmp_path)
    with mounted(image) as mount:
        (mount / "GREET.COM").write_bytes(GREETING_COM)
    before = image.read_bytes()
    monkeypatch.setattr(sys, "stdin", io.StringIO("COPY GREET.COM HI.COM\nHI\n"))
    assert "GREETINGS" in succeeds("boot", image).out
    assert image.read_bytes() == before
    succeeds("boot", "--write", "--run", "COPY GREET.COM HI.COM", image)
    assert succeeds("cat", image, "HI.COM").data == GREETING_COM
    succeeds("fsck", image)
