"""The bounded walk that surveys a disk with directories, whatever its kernel."""

from collections.abc import Callable

from retrofs import limits
from retrofs.emulation.machine import NativeFile, NativePath, Progress
from retrofs.errors import DamagedError, EmulationError, LimitError


class BeyondKernelError(EmulationError):
    """A known limit of the kernel, and no fault of the disk."""


def walk(
    list_directory: Callable[[NativePath], list[NativeFile]],
    read_file: Callable[[NativeFile, int], bytes],
    *,
    start_key: str,
    disk_bytes: int,
    progress: Progress | None,
) -> list[NativeFile]:
    """Every entry, each directory before what it holds. Only a failure in the root is raised.

    `read_file` is given the most bytes that the file could have. `start_key` names the item of
    `meta` that says where a directory begins.
    """
    found: list[NativeFile] = []
    paths: set[NativePath] = set()
    starts: set[object] = set()
    # Files may share blocks on a damaged disk, but not so often as to fill the host's memory.
    allowance = 2 * disk_bytes
    pending = list_directory(())[::-1]
    while pending:
        file = pending.pop()
        found.append(file)
        if len(found) + len(pending) > limits.VOLUME_ENTRIES:
            raise LimitError(f"the kernel lists more than {limits.VOLUME_ENTRIES} entries")
        if file.error:
            continue
        try:
            if file.path in paths:
                raise BeyondKernelError("the kernel finds an earlier entry of the same name")
            paths.add(file.path)
            if not file.is_dir:
                file.data = read_file(file, allowance)
                allowance -= len(file.data)
                if progress:
                    progress(len(file.data))
            elif file.meta[start_key] in starts:
                raise EmulationError("the directory is one that was already listed")
            elif len(file.path) > limits.DIRECTORY_DEPTH:
                raise EmulationError(f"directories are over {limits.DIRECTORY_DEPTH} deep")
            else:
                starts.add(file.meta[start_key])
                pending += list_directory(file.path)[::-1]
        except (EmulationError, DamagedError) as error:
            file.error = str(error)
            file.beyond_kernel = isinstance(error, BeyondKernelError)
    return found
