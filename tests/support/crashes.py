"""Records what reaches the host, and rebuilds what a crash at any point could leave."""

import itertools
import os
import time
from pathlib import Path
from typing import NamedTuple

SECTOR = 512


class Event(NamedTuple):
    kind: str
    # Each file that is created has a number of its own; the image is 0, and the folder None.
    file: int | None
    offset: int = 0
    data: bytes = b""


class Recorder:
    def __init__(self, image, monkeypatch):
        self.image = Path(image)
        self.original = self.image.read_bytes()
        self.time_ns = time.time_ns()
        self.events = []
        self.names = {0: self.image.name}
        self._descriptors = {}
        for name in ("open", "pwrite", "ftruncate", "fsync", "unlink"):
            monkeypatch.setattr(os, name, self._spy(getattr(os, name), getattr(self, f"_{name}")))

    def _spy(self, call, note):
        def spy(*arguments):
            result = call(*arguments)
            note(result, *arguments)
            return result

        return spy

    def _open(self, descriptor, path, flags, mode=0):
        self._descriptors[descriptor] = 0 if Path(path) == self.image else None
        if flags & os.O_CREAT:
            self._descriptors[descriptor] = number = len(self.names)
            self.names[number] = Path(path).name
            self.events.append(Event("create", number))

    def _pwrite(self, count, descriptor, data, offset):
        self.events.append(Event("write", self._descriptors[descriptor], offset, bytes(data)))

    def _ftruncate(self, _, descriptor, size):
        self.events.append(Event("truncate", self._descriptors[descriptor], size))

    def _fsync(self, _, descriptor):
        self.events.append(Event("sync", self._descriptors[descriptor]))

    def _unlink(self, _, path):
        self.events.append(Event("unlink", max(self.names)))

    def after_kill(self, cut, chance):
        """All before the cut, and part of the write that was under way."""
        events = self.events[:cut]
        if cut < len(self.events) and (torn := self.events[cut]).kind == "write":
            end = (torn.offset + chance.randrange(len(torn.data))) // SECTOR * SECTOR
            events.append(torn._replace(data=torn.data[: max(0, end - torn.offset)]))
        return self._files(events)

    def after_power_cut(self, cut, chance):
        """What was synced, and any sectors of the rest."""
        events = self.events[:cut]
        synced = {event.file: at for at, event in enumerate(events) if event.kind == "sync"}
        luck = {file: chance.choice((0, 0.5, 0.9, 1)) for file in [None, *self.names]}
        kept = []
        for at, event in enumerate(events):
            owner = None if event.kind in ("create", "unlink") else event.file
            if at < synced.get(owner, -1):
                kept.append(event)
            else:
                kept += [piece for piece in _sectors(event) if chance.random() < luck[owner]]
        return self._files(kept)

    def _files(self, events):
        contents = {number: bytearray() for number in self.names} | {0: bytearray(self.original)}
        present = {self.image.name: 0}
        for kind, file, offset, data in events:
            if kind == "create":
                present[self.names[file]] = file
            elif kind == "unlink":
                present.pop(self.names[file], None)
            elif kind == "truncate":
                contents[file] = contents[file].ljust(offset, b"\0")[:offset]
            elif data:
                contents[file] += bytes(max(0, offset - len(contents[file])))
                contents[file][offset : offset + len(data)] = data
        return {name: contents[file] for name, file in present.items()}


def _sectors(event):
    if event.kind != "write":
        return [event]
    end = event.offset + len(event.data)
    edges = [event.offset, *range(event.offset // SECTOR * SECTOR + SECTOR, end, SECTOR), end]
    return [
        event._replace(offset=start, data=event.data[start - event.offset : stop - event.offset])
        for start, stop in itertools.pairwise(edges)
    ]
