"""Real disks and their manifests (RETROFS_CORPUS), and other outside media (RETROFS_MEDIA)."""

import gzip
import hashlib
import json
import os
import shutil
from pathlib import Path

import pytest

CORPUS = Path(os.environ["RETROFS_CORPUS"]) if os.environ.get("RETROFS_CORPUS") else None
MEDIA = Path(os.environ["RETROFS_MEDIA"]) if os.environ.get("RETROFS_MEDIA") else None


def require(available, reason):
    """Skip without something that CI must have; fail there."""
    if not available:
        if os.environ.get("CI"):
            pytest.fail(reason)
        pytest.skip(reason)


def require_program(name):
    require(shutil.which(name), f"{name} is not installed")


def media_file(relative):
    """A file of a public repository checked out under RETROFS_MEDIA, as `<name>/<path>`."""
    if MEDIA is None or not (MEDIA / relative).exists():
        pytest.skip(f"RETROFS_MEDIA lacks {relative}")
    return MEDIA / relative


def manifest(name):
    """The manifest of a disk named like `elfos/pico-410`."""
    require(CORPUS, "RETROFS_CORPUS is not set")
    return json.loads((CORPUS / f"{name}.json").read_text())


def disks(*families, where=lambda manifest: True):
    """Names for parametrising. Without a corpus, one name that makes the test skip."""
    if CORPUS is None:
        return ["no-corpus"]
    paths = sorted(CORPUS.glob("*/*.json"))
    names = [f"{path.parent.name}/{path.stem}" for path in paths]
    return [
        name
        for name in names
        if (not families or name.partition("/")[0] in families) and where(manifest(name))
    ]


def _open(name):
    described = manifest(name)
    if described["image"] is not None:
        return gzip.open((CORPUS / name).with_name(described["image"]))
    source = described["source"]
    return media_file(f"{Path(source['repo']).name}@{source['commit'][:7]}/{source['path']}").open(
        "rb"
    )


def image_bytes(name):
    with _open(name) as stream:
        return stream.read()


def unpack(name, folder):
    """A private copy of the disk, sparse, under its own file name."""
    stored = manifest(name)["image"] or f"{Path(name).name}.img"
    target = Path(folder, stored.removesuffix(".gz"))
    with _open(name) as stream, target.open("wb") as copy:
        while chunk := stream.read(1 << 20):
            if chunk == bytes(len(chunk)):
                copy.seek(len(chunk), os.SEEK_CUR)
            else:
                copy.write(chunk)
        copy.truncate()
    return target


def sha256(data):
    return hashlib.sha256(data).hexdigest()
