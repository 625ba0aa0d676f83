"""A terminal that types a key only once the guest has nothing else to do.

DOS also polls the keyboard while it prints, to catch Ctrl-C, and would drop a key offered then.
"""

from retrofs.emulation.cpu.i8086 import Pause
from retrofs.emulation.devices.teletype import Teletype

# Polls with no other activity before the next key of a line comes, and before a pause.
_POLLS_BETWEEN_KEYS, _IDLE_POLLS = 6, 100


class Console(Teletype):
    def __init__(self) -> None:
        super().__init__(newlines="\n")
        self._polls = 0

    def show(self, character: int) -> None:
        self._polls = 0
        if character:
            self.print(bytes([character]))

    def note_activity(self) -> None:
        self._polls = 0

    def poll(self) -> bool:
        """Whether a key is ready. Pauses a guest that is idle when none is left to type."""
        self._polls += 1
        if self.keys:
            return self._polls >= _POLLS_BETWEEN_KEYS
        if self._polls >= _IDLE_POLLS:
            raise Pause
        return False

    def read_key(self) -> int:
        if not self.keys:
            raise Pause
        self._polls = 0
        return self.keys.popleft()
