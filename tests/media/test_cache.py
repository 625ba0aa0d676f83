import random

import pytest

from retrofs.errors import DiskFullError
from retrofs.media.cache import DIRTY_BYTES, BlockCache
from retrofs.media.device import MemoryDevice
from tests.support import volumes


class Watched(MemoryDevice):
    def __init__(self, size):
        super().__init__(bytes(size))
        self.calls = []

    def commit(self, writes, size=None):
        self.calls.append(list(writes))
        super().commit(writes, size)

    def sync(self):
        self.calls.append("sync")


def test_random_writes_rollbacks_and_flushes_match_a_bytearray():
    chance, cache, model = random.Random(0), BlockCache(Watched(3000)), bytearray(3000)
    for _ in range(1000):
        mark, before = cache.mark(), model[:]
        for _ in range(chance.randrange(4)):
            offset, data = chance.randrange(2700), chance.randbytes(chance.randrange(300))
            cache.write(offset, data)
            model[offset : offset + len(data)] = data
        if chance.random() < 0.3:
            cache.roll_back(mark)
            model = before
        if chance.random() < 0.05:
            cache.flush()
            assert cache.device.data == model
        offset = chance.randrange(2000)
        assert cache.read(offset, 1000) == model[offset : offset + 1000]


def test_neighbours_go_out_as_one_run_in_one_batch():
    cache = BlockCache(Watched(100))
    for offset in (50, 12, 10, 14):
        cache.write(offset, b"ab")
    assert cache.device.calls == []
    cache.flush()
    assert cache.device.calls == [[(10, b"ababab"), (50, b"ab")]]


def test_without_atomic_batches_the_order_is_kept():
    device = Watched(100)
    device.atomic = False
    cache = BlockCache(device)
    cache.write(50, b"first")
    cache.write(10, b"second")
    cache.flush()
    assert device.calls == [[(50, b"first")], "sync", [(10, b"second")], "sync"]


def test_nothing_is_written_past_a_fixed_medium():
    device = Watched(100)
    device.growable = False
    with pytest.raises(DiskFullError):
        BlockCache(device).write(99, b"ab")


def test_a_long_write_never_holds_much_more_than_the_bound():
    volume = volumes.fresh("elfos", 16 << 20)
    volume.create("/big")
    for position in range(0, 12 << 20, 1 << 18):
        volume.write("/big", position, bytes(1 << 18))
        assert sum(len(data) for _, data in volume.cache.runs()) < DIRTY_BYTES + (1 << 19)
