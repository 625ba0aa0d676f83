"""A crash at every write of a workload."""

import os
import random

import pytest

from retrofs.errors import RetrofsError
from retrofs.image import open_image
from retrofs.media.journal import Journalled, records
from tests.support import corpus, volumes
from tests.support.crashes import Recorder
from tests.support.volumes import contents, faults, noise

ROUNDS = int(os.environ.get("RETROFS_CRASH_ROUNDS", "1"))
# Real disks for a short image that grows, and for containers that rewrite tracks or the file.
REAL = ["elfos/pico-032", "86dos/86dos-114", "appledos/master31", "appledos/init33"]


def steps(volume):
    big = 200_000 if volume.free_bytes > 500_000 and volume.max_file_bytes > 1 << 20 else 20_480
    yield lambda: volume.save("/A", [noise(5120, 1)])
    yield lambda: volume.save("/B", [noise(big, 2)])
    yield lambda: volume.write("/B", big // 2, noise(1280, 3))
    yield volume.sync
    yield lambda: volume.save("/C", [noise(2560, 4)])
    yield lambda: volume.rename("/C", "/A")
    yield lambda: volume.save("/B", [noise(big, 5)])
    yield lambda: volume.truncate("/B", 1024)
    yield lambda: volume.unlink("/A")
    yield lambda: volume.save("/D", [noise(big, 6)])


def record(path, monkeypatch):
    """The recorder, and after each step its count of events, the files and whether it synced."""
    with monkeypatch.context() as patch:
        recorder = Recorder(path, patch)
        with open_image(path, writable=True) as image:
            states = [(0, contents(image.volume), True)]
            for step in steps(image.volume):
                step()
                image.volume.flush()
                synced = step == image.volume.sync
                states.append((len(recorder.events), contents(image.volume), synced))
    return recorder, [*states, (len(recorder.events), states[-1][1], True)]


def crashes(path, monkeypatch):
    """Each crash as what the next open finds, with the states that would be right."""
    recorder, states = record(path, monkeypatch)
    chance = random.Random(1)
    # Skewed and ImageDisk images are written by the sector: each round takes a share of the cuts.
    stride = 1 + len(recorder.events) // 100 if len(recorder.events) > 300 else 1
    cuts = range(len(recorder.events) + 1)
    for cut in (cut for turn in range(ROUNDS) for cut in cuts[turn % stride :: stride]):
        done = max(index for index, state in enumerate(states) if state[0] <= cut)
        durable = max(index for index in range(done + 1) if states[index][2])
        for crash, oldest in ((recorder.after_kill, done), (recorder.after_power_cut, durable)):
            for stale in path.parent.iterdir():
                stale.unlink()
            for name, data in crash(cut, chance).items():
                path.with_name(name).write_bytes(data)
            with monkeypatch.context() as patch:
                patch.setattr(os, "fsync", lambda descriptor: None)
                if crash == recorder.after_power_cut:
                    patch.setattr(records, "boot_id", lambda: b"another boot id.")
                    os.utime(path, ns=(0, recorder.time_ns))
                yield [state[1] for state in states[oldest : done + 2]]


def disk(name, folder):
    path = folder / "disk"
    path.write_bytes(corpus.image_bytes(name) if name in REAL else volumes.blank(name))
    return path


def found_by_a_reader(path):
    with open_image(path) as image:
        return faults(image.volume), contents(image.volume)


@pytest.mark.timeout(180 * ROUNDS)
@pytest.mark.parametrize("name", volumes.WRITABLE_FORMATS + REAL)
def test_every_crash_leaves_a_state_that_was_committed(name, tmp_path, monkeypatch):
    path = disk(name, tmp_path)
    count = 0
    for count, allowed in enumerate(crashes(path, monkeypatch), 1):
        before = path.read_bytes()
        seen = found_by_a_reader(path)
        assert seen[0] == [], count
        assert seen[1] in allowed, count
        assert path.read_bytes() == before
        with open_image(path, writable=True) as image:
            assert os.listdir(tmp_path) == ["disk"]
            assert contents(image.volume) == seen[1]
    assert count > 60
    print(f"{name}: {count} crashes")


def test_the_same_crashes_do_harm_with_the_journal_off(tmp_path, monkeypatch):
    monkeypatch.setattr(Journalled, "_log", lambda self, batch: None)
    path, harmed = disk("elfos", tmp_path), 0
    for allowed in crashes(path, monkeypatch):
        try:
            found, files = found_by_a_reader(path)
            harmed += bool(found) or files not in allowed
        except RetrofsError:
            harmed += 1
    assert harmed > 10


@pytest.mark.parametrize("name", [name for name in volumes.WRITABLE_FORMATS if name != "adfs"])
def test_without_a_journal_the_worst_is_leaked_space(name, tmp_path, monkeypatch):
    monkeypatch.setattr(Journalled, "_can_be_made", lambda self: False)
    path = disk(name, tmp_path)
    for _ in crashes(path, monkeypatch):
        with open_image(path) as image:
            # Or a second copy of the table that is one write behind.
            harmless = ("leak", "too long", "FAT 2")
            found = [
                f for f in faults(image.volume) if not any(word in str(f) for word in harmless)
            ]
            assert (found, image.volume.ownership().broken) == ([], {})
