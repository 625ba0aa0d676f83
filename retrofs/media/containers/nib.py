"""Nibble images: every track as a fixed number of disk bytes."""

import re

from retrofs.errors import DamagedError
from retrofs.media.containers import gcr
from retrofs.media.containers.nibbles import NibbleContainer, Track
from retrofs.media.containers.sniff import NIB_EXTENSIONS, NIB_SIZES
from retrofs.media.device import BlockDevice, Write

# Left in a gap that gives up some of its bytes.
_SHORTEST_GAP = 8


class ByteTrack(Track):
    def __init__(self, nibbles: bytes) -> None:
        self.nibbles = nibbles

    def overwritten(self, patches: list[Write]) -> "ByteTrack":
        nibbles = bytearray(self.nibbles)
        for start, data in patches:
            gcr.overwrite(nibbles, start, data)
        return ByteTrack(bytes(nibbles))

    def with_field(self, start: int, limit: int, field: bytes) -> "ByteTrack | None":
        laid = gcr.SYNC * gcr.DATA_GAP + field + gcr.SYNC
        lacking = len(laid) - (limit - start)
        if lacking <= 0:
            return self.overwritten([(start, laid)])
        # Unwritten stretches are captured as fewer bytes than they have room for, so a gap
        # further round the track has to give up the difference.
        rest = gcr.circular(self.nibbles, limit, len(self.nibbles) - (limit - start))
        gap = re.search(rb"[\xff\0]{%d}(?=\xd5\xaa[\x96\xb5])" % (lacking + _SHORTEST_GAP), rest)
        if gap is None:
            return None
        return self.overwritten([(start, laid + rest[: gap.start()])])


class NibImage(NibbleContainer):
    def __init__(self, file: BlockDevice, kind: str = "nib") -> None:
        if file.size not in NIB_SIZES:
            raise DamagedError(
                f"nibble image is cut short: {file.size} bytes are not 35 to 40 tracks"
            )
        self._track_bytes = NIB_SIZES[file.size]
        super().__init__(file, kind, file.size // self._track_bytes)

    def load_track(self, track: int) -> Track:
        return ByteTrack(self.below.read(track * self._track_bytes, self._track_bytes))

    def store_tracks(self, tracks: dict[int, Track]) -> None:
        self.below.commit(
            [(number * self._track_bytes, tracks[number].nibbles) for number in sorted(tracks)]
        )


def open_image(file: BlockDevice, name: str) -> BlockDevice:
    """Nibbles have no header, but all are above $7F, save for zeros in some gaps."""
    sample = file.read(0, min(file.size, 2 * gcr.NIB_TRACK_BYTES))
    disk_bytes = len(sample.translate(None, bytes(range(0x80))))
    addressed = any(gcr.scan_track(sample, encoding) for encoding in gcr.ENCODINGS.values())
    named = name.lower().endswith(NIB_EXTENSIONS)
    if (addressed and 2 * disk_bytes > len(sample)) or (named and file.size in NIB_SIZES):
        return NibImage(file)
    return file
