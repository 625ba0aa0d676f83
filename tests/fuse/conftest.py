import os
import shutil

import pytest

from tests.support import volumes
from tests.support.mounts import STACKS, mounted, new_image

CASES = [(name, stack) for name in volumes.WRITABLE_FORMATS for stack in STACKS]


@pytest.fixture(scope="module", params=CASES, ids="-".join)
def shared_mount(request, tmp_path_factory):
    name, stack = request.param
    with mounted(new_image(tmp_path_factory.mktemp(name), name), stack=stack) as mount:
        mount.format = name
        yield mount


@pytest.fixture
def mnt(shared_mount):
    """An empty disk of each format on each stack, which the test must leave sound."""
    yield shared_mount
    found = volumes.faults(shared_mount.snapshot())
    for path in shared_mount.path.rglob("*"):
        path.chmod(0o644)
    for path in shared_mount.path.iterdir():
        (shutil.rmtree if path.is_dir() else os.unlink)(path)
    assert found == []
    assert volumes.contents(shared_mount.snapshot()) == {}
