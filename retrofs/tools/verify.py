"""Has the native kernel list and read a volume, and compares that with the driver."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

from retrofs import limits
from retrofs.emulation.machine import NativeFile, NativeListing, NativePath, Progress
from retrofs.errors import DamagedError, UnsupportedError
from retrofs.media.device import BlockDevice
from retrofs.media.views import Reordered
from retrofs.tools.native import throwaway, with_machine
from retrofs.volume import Entry, Volume

# These kernels read whole sectors or records, and leave lengths and headers to programs.
_READ_RAW = ("dos33", "dos32", "cpm")


class Finding(NamedTuple):
    # None for the disk as a whole.
    path: str | None
    message: str


class Verdict(NamedTuple):
    kernel: str
    # How many files were read by both and compared.
    files: int
    mismatches: list[Finding]
    # What lies beyond this kernel, through no fault of the disk.
    unverified: list[Finding]


def verify(
    volume: Volume[Any],
    system: BlockDevice | None = None,
    machine: str | None = None,
    progress: Progress | None = None,
) -> Verdict:
    """The kernel works on a copy, so the image never changes."""
    if volume.total_bytes - volume.free_bytes > limits.VERIFIED_BYTES:
        raise UnsupportedError(f"its files hold more than {limits.VERIFIED_BYTES >> 20} MiB")

    def survey(package: Any) -> tuple[str, NativeListing]:
        device = volume.cache.device
        if volume.format == "cpm":
            # RDCPM undoes the skew itself.
            disk = throwaway(device.below if isinstance(device, Reordered) else device)
            names = [entry.name for entry in volume.listdir() if not entry.is_dir]
            return "86-DOS RDCPM", package.read_cpm(disk, names, system, progress)
        booted = package.boot(throwaway(device), system)
        return booted.kernel, booted.survey(progress)

    return _Comparison(volume, *with_machine(volume, machine, survey)).verdict()


class _Comparison:
    def __init__(self, volume: Volume[Any], kernel: str, listing: NativeListing) -> None:
        self._volume, self._kernel, self._listing = volume, kernel, listing
        self._files = 0
        self._mismatches = [Finding(None, complaint) for complaint in listing.complaints]
        self._unverified: list[Finding] = []

    def _native_path(self, entry: Entry) -> NativePath:
        if entry.parent is None:
            return ()
        return (*self._native_path(entry.parent), self._volume.kernel_name(entry))

    def verdict(self) -> Verdict:
        listed: dict[NativePath, list[NativeFile]] = defaultdict(list)
        for file in reversed(self._listing.files):
            listed[file.path].append(file)
        # The directories that the kernel did not enter: has that been reported as its limit?
        closed: dict[Entry, bool] = {}
        for entry in self._volume.walk():
            alike = listed[self._native_path(entry)]
            if entry.parent in closed or (self._volume.format == "cpm" and entry.is_dir):
                closed[entry] = closed.get(entry.parent, True)
                if closed[entry] and not entry.is_dir:
                    self._unverified.append(Finding(entry.path, "the kernel cannot reach it"))
            elif not alike:
                closed[entry] = False
                self._mismatches.append(Finding(entry.path, "the kernel does not list it"))
            elif not self._compare(entry, file := alike.pop()):
                closed[entry] = file.beyond_kernel
        for file in (file for files in listed.values() for file in files):
            path = "/" + "/".join(map(self._volume.names.to_host, file.path))
            self._mismatches.append(Finding(path, "only the kernel lists it"))
        native, ours = self._listing.free_bytes, self._volume.kernel_free_bytes
        if native not in (None, ours):
            message = f"the kernel finds {native} bytes free, the driver {ours}"
            self._mismatches.append(Finding(None, message))
        return Verdict(self._kernel, self._files, self._mismatches, self._unverified)

    def _compare(self, entry: Entry, file: NativeFile) -> bool:
        """False if the kernel could not read it."""
        if self._volume.is_decoration(entry):
            self._files += 1
            return True
        if file.error is not None:
            findings = self._unverified if file.beyond_kernel else self._mismatches
            findings.append(Finding(entry.path, file.error))
            return False
        self._files += not entry.is_dir
        self._mismatches += (Finding(entry.path, text) for text in self._differences(entry, file))
        return True

    def _differences(self, entry: Entry, file: NativeFile) -> Iterator[str]:
        volume = self._volume
        if entry.is_dir != file.is_dir:
            yield "the kernel and the driver disagree on whether it is a directory"
            return
        meta = volume.meta(entry)
        if entry.is_dir and volume.format == "adfs":
            # FileCore hides the read and write bits of a directory.
            del meta["attr"]
        for key in sorted(meta.keys() & file.meta.keys()):
            if meta[key] != file.meta[key]:
                yield f"{key} is {file.meta[key]} to the kernel, {meta[key]} to the driver"
        if entry.is_dir:
            return
        try:
            volume.whole_file(entry.path)
            ours = volume.read_extents(volume.extents(entry, raw=volume.format in _READ_RAW))
        except DamagedError as error:
            yield f"the driver cannot read it: {str(error).removeprefix(entry.path + ': ')}"
            return
        native = file.data or b""
        if len(native) != len(ours):
            yield f"the kernel reads {len(native)} bytes, the driver {len(ours)}"
        elif native != ours:
            first = next(at for at in range(len(ours)) if native[at] != ours[at])
            yield f"the kernel and the driver read other bytes from offset {first} on"
