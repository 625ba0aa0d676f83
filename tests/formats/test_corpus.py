"""Real disks against their manifests, and edits and repairs on them."""

import contextlib

import pytest

from retrofs.errors import DamagedError, UnknownFormatError
from retrofs.image import open_image
from retrofs.tools.fsck import mend_all
from retrofs.volume import Use
from tests.support import corpus, volumes
from tests.support.volumes import contents, faults, noise


def of_condition(*conditions):
    return corpus.disks(where=lambda manifest: manifest["condition"] in conditions)


def native_path(entry):
    return [*native_path(entry.parent), entry.name] if entry.parent else []


def whole_files(volume):
    found = []
    for entry in volume.walk():
        with contextlib.suppress(DamagedError):
            if not entry.is_dir:
                found.append((entry, corpus.sha256(volume.read(entry.path))))
    return found


@pytest.mark.parametrize("name", of_condition("clean", "damaged"))
def test_a_disk_matches_its_manifest(name, tmp_path):
    manifest = corpus.manifest(name)
    with open_image(corpus.unpack(name, tmp_path).rename(tmp_path / "anonymous")) as image:
        volume = image.volume
        assert volume.format == manifest["format"]
        assert volume.free_bytes == manifest["volume"]["free_bytes"]
        # The CP/M manifests never give a label, though one of the disks has one.
        labels = manifest["volume"]["label"] or None, manifest["volume"].get("title")
        assert (volume.label or None) in labels or volume.format == "cpm"
        assert bool(faults(volume)) == (manifest["condition"] == "damaged"), faults(volume)
        found = whole_files(volume)
        listed = sorted((native_path(entry), entry.size, digest) for entry, digest in found)
        assert listed == sorted((f["path"], f["size"], f["sha256"]) for f in manifest["files"])
        directories = [native_path(entry) for entry in volume.walk() if entry.is_dir]
        assert sorted(directories) == sorted(manifest["dirs"])
        metas = {(*native_path(entry), digest): volume.meta(entry) for entry, digest in found}
    for described in {(*f["path"], f["sha256"]): f for f in manifest["files"]}.values():
        meta = metas[(*described["path"], described["sha256"])]
        shared = meta.keys() & described["meta"].keys()
        assert shared
        assert {key: meta[key] for key in shared} == {key: described["meta"][key] for key in shared}


@pytest.mark.parametrize("name", of_condition("foreign"))
def test_a_foreign_disk_is_refused(name):
    with pytest.raises(UnknownFormatError):
        volumes.real(name)


@pytest.mark.parametrize("name", of_condition("damaged"))
def test_repair_keeps_whole_files_and_leaves_only_what_is_gone(name):
    volume = volumes.real(name)
    assert "damaged" in volume.read_only or "protect" in volume.read_only
    if volume.cache.read_only:
        volume = volumes.mount(volume.cache.read(0, volume.cache.size))
    before = {entry.path: digest for entry, digest in whole_files(volume)}
    mend_all(volume)
    volume = volumes.remount(volume)
    assert before.items() <= {entry.path: digest for entry, digest in whole_files(volume)}.items()
    assert {kind for kind, _, _ in faults(volume)} <= {"truncated"}


@pytest.mark.parametrize("name", [n for n in of_condition("clean") if "512m" not in n])
def test_edits_leave_everything_else_alone(name):
    volume = volumes.real(name)
    if reason := volume.read_only:
        assert "damaged" not in reason
        return
    files = contents(volume)
    foreign = [c for c in volume.used_space() if c.use is Use.UNOWNED or c.owner.startswith("boot")]
    kept = [volume.cache.read(claim.offset, claim.length) for claim in foreign]
    victim = [entry for entry in volume.walk() if not entry.is_dir][-1:]
    directory = victim[0].parent.path.rstrip("/") if victim else ""
    for entry in victim if volume.free_bytes < 1 << 20 and len(files) > 2 else ():
        del files[entry.path]
        volume.unlink(entry.path, force=True)
    if volume.free_bytes:
        size = min(9216, volume.free_bytes // 512 * 128)
        volume.save(f"{directory}/NEW1", [noise(size // 256 * 128)])
        volume.write(f"{directory}/NEW1", size // 256 * 128, noise(size)[size // 256 * 128 :])
        volume.truncate(f"{directory}/NEW1", size)
        volume.rename(f"{directory}/NEW1", f"{directory}/NEW2")
        files[f"{directory}/NEW2"] = noise(size)
    volume = volumes.remount(volume)
    assert contents(volume) == files
    assert faults(volume) == []
    assert [volume.cache.read(claim.offset, claim.length) for claim in foreign] == kept
