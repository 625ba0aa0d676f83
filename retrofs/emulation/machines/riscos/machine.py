"""RISC OS at its * prompt, with the disc under test in the only drive."""

from collections.abc import Iterator
from contextlib import contextmanager

from retrofs.emulation.machine import Machine, NativeListing, NativePath, Progress
from retrofs.emulation.machines.riscos.files import Files
from retrofs.emulation.machines.riscos.kernel import RefusalError
from retrofs.emulation.machines.riscos.media import Medium
from retrofs.emulation.machines.riscos.names import full_name
from retrofs.emulation.machines.riscos.releases import Release
from retrofs.emulation.machines.riscos.shell import PROMPT
from retrofs.emulation.machines.riscos.survey import Survey
from retrofs.emulation.machines.riscos.system import System
from retrofs.errors import EmulationError
from retrofs.media.device import BlockDevice


class RiscOS(Machine):
    def __init__(self, release: Release, disk: BlockDevice, medium: Medium) -> None:
        self._release, self._disk, self._medium = release, disk, medium
        self._system = System(release, disk, medium)
        titles = ("FileCore", "DOSFS") if medium.is_fat else ("FileCore",)
        versions = ", ".join(f"{title} {self._system.modules.version(title)}" for title in titles)
        self.kernel = f"RISC OS {release.version} ({versions})"
        self.banner = f"{self.kernel}\n\n{PROMPT}"

    def type_line(self, line: str) -> str:
        with self._running() as system:
            return system.shell.type_line(line)

    def survey(self, progress: Progress | None = None) -> NativeListing:
        return Survey(self._release, self._disk, self._medium).run(progress)

    def create(self, path: NativePath, data: bytes) -> None:
        with self._files() as files:
            files.save(self._name(path), data)

    def append(self, path: NativePath, data: bytes) -> None:
        with self._files() as files:
            files.append(self._name(path), data)

    def mkdir(self, path: NativePath) -> None:
        with self._files() as files:
            files.make_directory(self._name(path))

    def rename(self, path: NativePath, name: str) -> None:
        with self._files() as files:
            files.rename(self._name(path), self._name((*path[:-1], name)))

    def delete(self, path: NativePath) -> None:
        with self._files() as files:
            files.delete(self._name(path))

    def settle(self) -> None:
        with self._files() as files:
            files.flush()

    def _name(self, path: NativePath) -> str:
        return full_name(self._system.files.root, path, self._medium.is_fat)

    @contextmanager
    def _files(self) -> Iterator[Files]:
        with self._running() as system:
            system.shell.abandon()
            yield system.files

    @contextmanager
    def _running(self) -> Iterator[System]:
        """After a crash, start afresh: ruined workspace must never be written to the disc."""
        try:
            yield self._system
        except RefusalError:
            raise
        except EmulationError:
            self._system = System(self._release, self._disk, self._medium)
            raise
