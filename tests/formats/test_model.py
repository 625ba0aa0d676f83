"""Every format against a dictionary, through random operations, remounts and full disks."""

import os

import pytest
from hypothesis import HealthCheck, Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, rule, run_state_machine_as_test

from retrofs.errors import DiskFullError, FileTooLargeError, RetrofsError
from tests.support import volumes
from tests.support.volumes import contents, faults, noise

EXAMPLES = int(os.environ.get("RETROFS_MODEL_RUNS", "4"))
PATHS = st.sampled_from(["/A", "/B", "/C", "/D", "/A", "/B", "/D/A", "/D/B", "/D/D", "/D/D/A"])
SIZES = st.one_of(
    st.integers(0, 300), st.integers(0, 60000), st.sampled_from([256, 1024, 4096, 16384, 32768])
)
NO_ROOM = (DiskFullError, FileTooLargeError)


class Model(RuleBasedStateMachine):
    def __init__(self, kind):
        super().__init__()
        self.kind = kind
        self.volume = volumes.fresh(kind)
        self.files = {}
        self.steps = 0

    def is_dir(self, path):
        return path == "" or self.files.get(path, b"") is None

    def is_file(self, path):
        return self.files.get(path) is not None

    def below(self, path):
        return [other for other in self.files if other.startswith(path + "/")]

    def attempt(self, allowed, call, *arguments):
        """True if the call took effect. Lack of room is the only excuse for an allowed one."""
        try:
            call(*arguments)
        except NO_ROOM:
            return False
        except RetrofsError:
            if allowed:
                raise
            return False
        assert allowed
        return True

    def data(self, size):
        self.steps += 1
        return noise(size, self.steps)

    @rule(path=PATHS, size=SIZES)
    def save(self, path, size):
        data = self.data(size)
        allowed = self.is_dir(path.rpartition("/")[0]) and not self.is_dir(path)
        if self.attempt(allowed, self.volume.save, path, [data]):
            self.files[path] = volumes.stored(self.kind, data)

    @rule(path=PATHS, position=SIZES, size=SIZES.filter(bool))
    def write(self, path, position, size):
        data = self.data(size)
        if self.attempt(self.is_file(path), self.volume.write, path, position, data):
            old = self.files[path].ljust(position, b"\0")
            self.files[path] = old[:position] + data + old[position + size :]

    @rule(path=PATHS, size=SIZES)
    def truncate(self, path, size):
        if self.attempt(self.is_file(path), self.volume.truncate, path, size):
            self.files[path] = self.files[path].ljust(size, b"\0")[:size]

    @rule(path=PATHS)
    def remove(self, path):
        call = self.volume.rmdir if self.is_dir(path) else self.volume.unlink
        if self.attempt(path in self.files and not self.below(path), call, path):
            del self.files[path]

    @rule(path=PATHS)
    def mkdir(self, path):
        vacant = self.is_dir(path.rpartition("/")[0]) and path not in self.files
        if self.attempt(vacant and self.volume.hierarchical, self.volume.mkdir, path):
            self.files[path] = None

    @rule(old=PATHS, new=PATHS)
    def rename(self, old, new):
        fits = new not in self.files or (
            self.is_dir(old) == self.is_dir(new) and not self.below(new)
        )
        allowed = old in self.files and self.is_dir(new.rpartition("/")[0])
        allowed = allowed and (old == new or (fits and not new.startswith(old + "/")))
        if self.attempt(allowed, self.volume.rename, old, new):
            for path in [old, *self.below(old)]:
                self.files[new + path[len(old) :]] = self.files.pop(path)

    @rule(spare=st.integers(0, 3))
    def fill_up(self, spare):
        if "/FILL0" not in self.files and not any("FILL" in path for path in self.files):
            self.files.update(volumes.fill(self.volume))
        for path in [path for path in self.files if "FILL" in path][::3][-spare:]:
            self.volume.unlink(path)
            del self.files[path]

    @rule()
    def remount(self):
        free = self.volume.free_bytes
        self.volume = volumes.mount(volumes.image_of(self.volume), self.kind)
        assert self.volume.free_bytes == free

    def teardown(self):
        assert contents(self.volume) == self.files
        self.remount()
        assert contents(self.volume) == self.files
        assert faults(self.volume) == []


@pytest.mark.timeout(60 + EXAMPLES)
@pytest.mark.parametrize("kind", volumes.VARIANTS)
def test_the_volume_behaves_like_a_dictionary(kind):
    chosen = settings(
        max_examples=EXAMPLES,
        stateful_step_count=60,
        deadline=None,
        derandomize=True,
        database=None,
        phases=[Phase.generate],
        suppress_health_check=list(HealthCheck),
    )
    run_state_machine_as_test(lambda: Model(kind), settings=chosen)
