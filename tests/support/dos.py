"""Corpus disks for the DOS machines, and the comparison of a survey with a manifest."""

from functools import cache

from retrofs.media.containers import open_container
from retrofs.media.device import MemoryDevice
from tests.support import corpus


@cache
def _sectors(name):
    image = MemoryDevice(corpus.image_bytes(name))
    device = open_container(image, corpus.manifest(name)["image"].removesuffix(".gz"))
    return device.read(0, device.size)


def disk(name):
    return MemoryDevice(_sectors(name))


def contents(listing):
    return {"/".join(file.path): file.error or file.data for file in listing.files}


def assert_matches_manifest(listing, name):
    described = corpus.manifest(name)
    assert {
        file.path: (file.error or corpus.sha256(file.data), file.meta)
        for file in listing.files
        if not file.is_dir
    } == {tuple(file["path"]): (file["sha256"], file["meta"]) for file in described["files"]}
    assert sorted(list(file.path) for file in listing.files if file.is_dir) == sorted(
        described["dirs"]
    )
    assert listing.free_bytes == described["volume"]["free_bytes"]
    assert listing.complaints == []


def publish(name, folder, monkeypatch):
    """Make `folder` the media folder, with a corpus disk where its repository has it."""
    source = corpus.manifest(name)["source"]
    path = folder / source["repo"].partition("/")[2] / source["path"]
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(corpus.image_bytes(name))
    monkeypatch.setenv("RETROFS_MEDIA", str(folder))
