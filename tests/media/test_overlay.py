import random

import pytest

from retrofs.errors import DamagedError, InvalidError
from retrofs.media.device import MemoryDevice
from retrofs.media.overlay import Overlay, identity
from tests.support.volumes import noise


def test_random_writes_read_back_after_reopening_and_the_base_never_changes():
    chance, base, store = random.Random(0), MemoryDevice(noise(3000)), MemoryDevice()
    model = bytearray(noise(3000))
    for _ in range(200):
        offset, data = chance.randrange(len(model)), chance.randbytes(chance.randrange(1, 200))
        Overlay(base, store).commit([(offset, data)])
        model[offset : offset + len(data)] = data
        overlay = Overlay(base, store)
        assert overlay.read(0, overlay.size) == model
    assert base.data == noise(3000)
    assert store.size < 2 * len(model)


def test_what_is_not_this_images_overlay_is_refused():
    store = MemoryDevice()
    Overlay(MemoryDevice(b"one"), store).commit([(0, b"x")])
    with pytest.raises(InvalidError, match="another image"):
        Overlay(MemoryDevice(b"two"), store)
    with pytest.raises(InvalidError, match="not a retrofs overlay"):
        Overlay(MemoryDevice(b"one"), MemoryDevice(b"my notes"))
    with pytest.raises(DamagedError, match="cut short"):
        Overlay(MemoryDevice(b"one"), MemoryDevice(store.data[:-1]))


@pytest.mark.parametrize("offset", [65536, 5 * 65536 + 99, (20 << 20) - 1])
def test_a_change_under_an_extent_is_refused_though_no_sample_sees_it(offset):
    base, store = MemoryDevice(bytes(20 << 20)), MemoryDevice()
    Overlay(base, store).commit([(offset - 10, b"x" * 20)])
    assert Overlay(base, store).read(offset, 1) == b"x"
    sampled = identity(base)
    base.commit([(offset, b"y")])
    assert identity(base) == sampled
    with pytest.raises(InvalidError, match="the image changed"):
        Overlay(base, store)
