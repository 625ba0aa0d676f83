"""A device with a range that cannot be read."""

from retrofs.errors import DamagedError
from retrofs.media.device import MemoryDevice


class Scratched(MemoryDevice):
    lost = (0, 0)

    def read(self, offset, length):
        if offset < sum(self.lost) and self.lost[0] < offset + length:
            raise DamagedError("unreadable")
        return super().read(offset, length)

    def unreadable(self):
        return [self.lost]
