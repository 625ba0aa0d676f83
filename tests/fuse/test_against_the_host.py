"""Random calls, with files held open and scratch names in play, on a mount and on a host folder."""

import contextlib
import errno
import os
import random
import shutil

import pytest

from tests.support import volumes
from tests.support.mounts import mounted, new_image, stack_for, tree

ROUNDS = int(os.environ.get("RETROFS_MODEL_RUNS", "4")) * 6
NAMES = ("A", "B", "C", "#A#", ".B.aB3dE9", "4913")
FLAGS = (os.O_RDONLY, os.O_RDWR, os.O_RDWR | os.O_CREAT, os.O_RDWR | os.O_CREAT | os.O_TRUNC)


class Side:
    def __init__(self, root):
        self.root = root
        self.files = []

    def open(self, path, other, number):
        self.files.append(os.open(self.root / path, FLAGS[number % len(FLAGS)], 0o644))

    def rename(self, path, other, number):
        os.rename(self.root / path, self.root / other)

    def unlink(self, path, other, number):
        os.unlink(self.root / path)

    def cat(self, path, other, number):
        return (self.root / path).read_bytes()

    def move_folder(self, path, other, number):
        os.rename(self.root / "DE"[number % 2], self.root / "ED"[number % 2])

    def mkdir(self, path, other, number):
        os.mkdir(self.root / "DE"[number % 2])

    def write(self, path, other, number):
        if self.files:
            descriptor = self.files[number % len(self.files)]
            os.pwrite(descriptor, b"%d\n" % number, len(os.pread(descriptor, 9999, 0)))

    def empty(self, path, other, number):
        if self.files:
            os.ftruncate(self.files[number % len(self.files)], 0)

    def close(self, path, other, number):
        if self.files:
            os.close(self.files.pop(number % len(self.files)))

    def outcome(self, call, *arguments):
        try:
            return getattr(self, call)(*arguments), [os.pread(fd, 9999, 0) for fd in self.files]
        except OSError as error:
            return errno.errorcode[error.errno]
        finally:
            # Waits for any release that is under way.
            os.statvfs(self.root)

    def clear(self):
        while self.files:
            with contextlib.suppress(OSError):
                os.close(self.files.pop())
        os.statvfs(self.root)
        for path in self.root.iterdir():
            (shutil.rmtree if path.is_dir() else os.unlink)(path)


@pytest.mark.parametrize("options", ["", "text"])
@pytest.mark.parametrize("name", ["elfos", "dos33", "fat", "cpm", "adfs"])
def test_a_mount_answers_as_a_host_folder_does(name, options, tmp_path):
    calls = ["open", "open", "open", "rename", "rename", "write", "write", "empty", "close"]
    calls += ["unlink", "cat"] + ["mkdir", "move_folder"] * volumes.fresh(name).hierarchical
    folders = ("", "", "D/", "E/") if "mkdir" in calls else ("",)
    (tmp_path / "host").mkdir()
    with mounted(new_image(tmp_path, name), options, stack_for(name + options)) as mount:
        host, ours = Side(tmp_path / "host"), Side(mount.path)
        for seed in range(ROUNDS):
            chance, story = random.Random(seed), []
            try:
                for _ in range(50):
                    paths = [chance.choice(folders) + chance.choice(NAMES) for _ in range(2)]
                    step = chance.choice(calls), *paths, chance.randrange(100)
                    expected = host.outcome(*step)
                    story += [] if isinstance(expected, str) else [step]
                    assert ours.outcome(*step) == expected, (step, story)
                assert tree(ours.root) == tree(host.root), story
            finally:
                host.clear()
                ours.clear()
            assert volumes.contents(mount.snapshot()) == {}, story
