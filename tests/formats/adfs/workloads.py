"""Random work that keeps an ADFS disc nearly full, and edits of its raw bytes."""

import random

from retrofs.errors import DiskFullError
from tests.support import volumes
from tests.support.volumes import contents, noise


def grind(volume, steps, seed=0):
    """Returns what the disc should then hold. Raises if a write is refused though it fits."""
    chance, files = random.Random(seed), contents(volume)
    for path in ("/One", "/One/Sub", "/Two") if "/One" not in files else ():
        files[volume.mkdir(path).path] = None
    scale = min(volume.total_bytes // 25, 60000)
    for step in range(steps):
        folder = chance.choice([path for path in files if files[path] is None])
        new = f"{folder}/{chance.choice('aZ_!')}{seed}x{step}"
        old = chance.choice(
            [p for p in files if files[p] is not None and not volume.stat(p).locked] or [None]
        )
        data = noise(chance.choice((0, 9, 700, 1024, 2048, chance.randrange(scale), scale)), step)
        action = chance.choice("sssaaatdmM") if old else "s"
        try:
            if action == "s":
                volume.save(new, [data])
                files[new] = data
            elif action == "a":
                volume.write(old, len(files[old]), data)
                files[old] += data
            elif action == "t":
                volume.truncate(old, len(files[old]) // 3)
                files[old] = files[old][: len(files[old]) // 3]
            elif action == "m":
                volume.rename(old, new)
                files[new] = files.pop(old)
            elif action == "d":
                volume.unlink(old)
                del files[old]
            else:
                here, there = "/One/Sub", "/Two/Sub"
                here, there = (here, there) if here in files else (there, here)
                volume.rename(here, there)
                files = {path.replace(here, there): held for path, held in files.items()}
        except DiskFullError as error:
            # A file that shares a fragment has to leave it whole.
            shared = volume.layout.zoning and old and volume.stat(old).address & 0xFF
            needed = len(data) + (len(files[old]) if shared else 0) + 2 * volume.block_bytes
            assert "directory" in str(error) or volume.free_bytes < needed, error
    return files


def grown_in_pieces(kind):
    """A file that starts in the root's zone of an F disc and goes round to the zone before."""
    volume, data = volumes.fresh(kind), noise(1_400_000)
    volume.create("/Long")
    for turn, at in enumerate(range(0, len(data), 70_000)):
        volume.write("/Long", at, data[at : at + 70_000])
        volume.save(f"/Wedge{turn}", [noise(1500, turn)])
    return volume, data


def patched(image, *edits):
    data = bytearray(image)
    for offset, replacement in edits:
        data[offset : offset + len(replacement)] = replacement
    return data


def word(image, offset, width=4):
    return int.from_bytes(image[offset : offset + width], "little")
