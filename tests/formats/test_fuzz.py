"""Mutated metadata gives our own errors or a sound result, never a traceback or a hang."""

import contextlib
import functools
import gc
import os
import random
import resource

import pytest

from retrofs.errors import RetrofsError
from retrofs.tools.fsck import mend_all
from retrofs.volume import Extents, Use
from tests.support import volumes

RUNS = int(os.environ.get("RETROFS_FUZZ_RUNS", "120"))
GROWTH_KIB = 300 << 10


@functools.cache
def specimen(kind):
    """An image, and the offsets in it of all that is neither blank nor a file's contents."""
    volume = volumes.populated(kind)
    image = volumes.image_of(volume)
    for claim in volume.ownership().claims:
        if claim.use is Use.FREE:
            volume.cache.write(claim.offset, bytes(claim.length))
    for entry in volume.walk():
        for offset, length in (Extents() if entry.is_dir else volume.extents(entry)).spans():
            volume.cache.write(offset, bytes(length))
    bare = volumes.image_of(volume)
    rows = [at for at in range(0, len(bare), 16) if len(set(bare[at : at + 16])) > 1]
    return image, [at + step for at in rows for step in range(16)]


def mutate(image, targets, chance):
    data = bytearray(image)
    for _ in range(chance.choice((1, 1, 2, 4, 12))):
        at, other = chance.choice(targets), chance.choice(targets)
        data[at : at + 2] = chance.choice(
            (
                bytes([chance.randrange(256), data[at + 1]]),
                bytes([data[at] ^ 1 << chance.randrange(8), data[at + 1]]),
                bytes([(data[at] + chance.choice((1, -1))) % 256, data[at + 1]]),
                data[other : other + 2],
                b"\xff\xff",
                b"\0\0",
            )
        )
    return data[: chance.randrange(len(data))] if chance.random() < 0.05 else data


def exercise(data, kind):
    volume = volumes.mount(data, kind)
    assert 0 <= volume.free_bytes <= volume.volume_bytes
    for entry in [volume.root, *volume.walk()]:
        assert volume.stat(entry.path) is entry
        volume.meta(entry)
        volume.attributes(entry.path)
        with contextlib.suppress(RetrofsError):
            assert len(volume.read(entry.path, 0, 1 << 20)) == min(entry.size, 1 << 20)
    volume.deleted()
    mend_all(volume)
    if volume.ownership().faults or volume.read_only:
        return
    # Whatever passes as sound must stay sound when it is written.
    before = volumes.contents(volume)
    volume.save("/NEWFILE", [volumes.noise(5120)])
    assert volumes.contents(volume) == before | {"/NEWFILE": volumes.noise(5120)}
    assert volumes.faults(volumes.mount(volumes.image_of(volume), kind)) == []


def try_seed(name, seed):
    kinds = [kind for kind in volumes.VARIANTS if kind.startswith(f"{name}:")]
    chance, kind = random.Random(seed), kinds[seed % len(kinds)]
    data = mutate(*specimen(kind), chance)
    try:
        exercise(data, chance.choice(("", name)))
    except RetrofsError:
        return
    except Exception as error:
        raise AssertionError(f"{kind}, seed {seed}") from error


@pytest.mark.timeout(120 + RUNS // 2)
@pytest.mark.parametrize("name", volumes.WRITABLE_FORMATS)
def test_mutated_images(name):
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    for seed in range(RUNS):
        try_seed(name, seed)
        if seed % 20 == 0:
            # Volumes that were never closed hold their images until the collector runs.
            gc.collect()
    assert resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - peak < GROWTH_KIB


@pytest.mark.parametrize(
    ("kind", "offset", "patch"),
    [
        ("elfos:type1", 0x130, b"\xff\xff"),
        ("adfs:D", 0xFD, b"\0\x0a"),
        ("fat:atari-720k", 0x11, b"\x71"),
    ],
)
def test_a_spoilt_header_does_not_turn_the_disk_into_another_variant(kind, offset, patch):
    original = volumes.populated(kind)
    if kind.startswith("fat"):
        # Without a directory, nothing else speaks against the false BPB.
        for entry in reversed([original.stat("/DIR"), *original.walk("/DIR")]):
            (original.rmdir if entry.is_dir else original.unlink)(entry.path)
    data = bytearray(volumes.image_of(original))
    data[offset : offset + len(patch)] = patch
    volume = volumes.mount(data)
    mend_all(volume)
    volume = volumes.remount(volume)
    assert (volumes.kind_of(volume), volumes.contents(volume)) == (kind, volumes.contents(original))
