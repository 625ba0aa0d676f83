"""Times the 6502 core against py65 on DOS 3.3: boot, CATALOG, and read files."""

import gzip
import os
import time
from pathlib import Path

from py65.devices.mpu6502 import MPU  # type: ignore[import-untyped]

from retrofs.emulation.cpu.mos6502 import Mos6502
from retrofs.emulation.machines.apple.dos import AppleDos
from retrofs.emulation.machines.apple.monitor import COLD_START, JMP, PROGRAM, RAM_END
from retrofs.media.device import BlockDevice, MemoryDevice
from retrofs.media.views import apple_order

DISK = "appledos/master33-1983.po.gz"
COMMANDS = ("CATALOG", "BLOAD FID", "BLOAD MUFFIN", "BLOAD BOOT13")
# Many short rounds, so that both cores meet a quiet moment on a busy machine.
ROUNDS = 15


class Py65(Mos6502):
    """py65 in the same machine. It gets plain memory, without the cost of devices or ROM."""

    def __init__(self) -> None:
        super().__init__()
        self._peer = MPU(self.memory)

    def run(self, budget: int) -> bool:
        peer, traps, step = self._peer, self.traps, self._peer.step
        self._hand_over()
        for _ in range(budget):
            if peer.pc in traps:
                self._take_back()
                if traps[self.pc]():
                    return True
                moved = self.pc != peer.pc
                self._hand_over()
                if moved:
                    continue
            step()
        self._take_back()
        return False

    def _hand_over(self) -> None:
        peer = self._peer
        peer.pc, peer.a, peer.x, peer.y, peer.sp, peer.p = self.registers
        # The one byte of ROM that DOS writes to.
        self.memory[COLD_START] = JMP

    def _take_back(self) -> None:
        peer = self._peer
        self.registers = peer.pc, peer.a, peer.x, peer.y, peer.sp, peer.p


def _work(disk: BlockDevice, cpu: Mos6502) -> tuple[float, tuple[list[str], bytes]]:
    start = time.process_time()
    machine = AppleDos(disk, cpu=cpu)
    result = [machine.type_line(line) for line in COMMANDS], bytes(cpu.memory[PROGRAM:RAM_END])
    return time.process_time() - start, result


def measure() -> tuple[float, float]:
    """Our seconds and py65's: processor time, the best of several alternating rounds."""
    image = gzip.decompress(Path(os.environ["RETROFS_CORPUS"], DISK).read_bytes())
    disk = apple_order(MemoryDevice(image), "prodos")
    ours = theirs = float("inf")
    for _ in range(ROUNDS):
        our_time, our_result = _work(disk, Mos6502())
        their_time, their_result = _work(disk, Py65())
        if our_result != their_result:
            raise RuntimeError("the two cores read the disk differently")
        ours, theirs = min(ours, our_time), min(theirs, their_time)
    return ours, theirs


if __name__ == "__main__":
    ours, theirs = measure()
    print(f"retrofs {ours:.2f} s, py65 {theirs:.2f} s: {theirs / ours:.1f} times as fast")
