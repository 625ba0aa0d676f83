"""Makes a new image. It appears under its name only when it is complete."""

import contextlib
import os
from collections.abc import Iterator

from retrofs import formats
from retrofs.errors import (
    BusyError,
    ExistsError,
    InvalidError,
    IsDirectoryError,
    ReadOnlyError,
    cause,
)
from retrofs.image import HostPath, extension_of, open_image
from retrofs.media.device import BlockDevice
from retrofs.media.hostfile import HostFile, sync_folder_of
from retrofs.media.journal import SUFFIX
from retrofs.tools import packing
from retrofs.tools.sectors import describe
from retrofs.volume import Options


class _Unpublished(HostFile):
    """Nobody sees it until it is whole, so its writes need neither journal nor order."""

    atomic = True


def _new_draft(target: str) -> str:
    folder = os.path.dirname(target)
    if not os.path.isdir(folder):
        raise InvalidError(f"there is no folder {folder}")
    draft = os.path.join(folder, f".retrofs-{os.urandom(6).hex()}")
    try:
        os.close(os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o666))
    except OSError as error:
        error.filename = folder
        raise
    return draft


def scratch_beside(path: HostPath) -> "contextlib.closing[HostFile]":
    """A nameless file, on the host disk that must have room for the image anyway."""
    draft = _new_draft(os.path.realpath(path))
    try:
        return contextlib.closing(_Unpublished(draft, writable=True))
    finally:
        os.unlink(draft)


@contextlib.contextmanager
def new_image(path: HostPath, replace: bool = False) -> Iterator[HostFile]:
    """An empty file that takes the place of `path` if the block succeeds."""
    target = os.path.realpath(path)
    if os.path.isdir(target) or os.fspath(path).endswith(os.sep):
        raise IsDirectoryError("a folder cannot be the new image: name a file")
    with contextlib.ExitStack() as stack:
        if os.path.lexists(target):
            if not replace:
                raise ExistsError("already exists: give --force to replace it")
            if not os.path.isfile(target):
                raise InvalidError("is not a regular file: make an image and copy that onto it")
            old = stack.enter_context(contextlib.closing(HostFile(target, writable=True)))
            if old.read_only:
                raise ReadOnlyError(f"{path} cannot be replaced: {old.read_only}")
            try:
                old.lock()
            except BusyError as error:
                raise BusyError(f"{path} {error}") from None
        draft = _new_draft(target)
        try:
            with contextlib.closing(_Unpublished(draft, writable=True)) as file:
                yield file
                file.sync()
            # It takes the mode of the file that it replaces, if there is one and the host lets it.
            with contextlib.suppress(OSError):
                os.chmod(draft, os.stat(target).st_mode & 0o777)
            os.replace(draft, target)
        except BaseException:
            os.unlink(draft)
            raise
        if replace and os.path.isfile(target + SUFFIX):
            os.unlink(target + SUFFIX)
        sync_folder_of(target)


def write_dsc(path: HostPath, size: int, replace: bool, contents: bytes | None = None) -> None:
    """Give a .dat its .dsc. Any other image needs none."""
    beside = packing.dsc_path(os.fspath(path))
    if beside is None:
        return
    from retrofs.media.containers.encode import dsc

    if os.path.lexists(beside) and not replace:
        raise ExistsError(f"{beside} already exists: give --force to replace it")
    with new_image(beside, replace) as file:
        file.commit([(0, contents or dsc(size))])


def format_device(
    device: BlockDevice,
    options: Options,
    size: int | None = None,
    label: str | None = None,
    system_from: HostPath | None = None,
) -> None:
    """With a system disk, its variant is the default."""
    assert options.format is not None
    chosen = formats.by_name(options.format)
    with contextlib.ExitStack() as stack:
        source = None
        if system_from is not None:
            try:
                source = stack.enter_context(open_image(system_from)).volume
            except OSError as error:
                raise InvalidError(f"the system disk {system_from}: {cause(error)}") from None
            if source.format != chosen.name:
                raise InvalidError(f"the system disk is {source.format}, not {chosen.name}")
            if options.variant is None and size is None:
                known = source.variant in chosen.variants(options)
                options = options._replace(variant=source.variant if known else None)
        chosen.mkfs(device, options, size)
        volume = formats.open_volume(device, options)
        with volume.transaction(commit=True):
            if source is not None:
                volume.install_system(source)
            if label is not None:
                volume.set_label(label)


def make_image(
    path: HostPath,
    options: Options,
    size: int | None = None,
    label: str | None = None,
    system_from: HostPath | None = None,
    replace: bool = False,
) -> None:
    if system_from and os.path.realpath(system_from) == os.path.realpath(path):
        raise InvalidError("the new image must be another file than the system disk")
    target = packing.target_for(os.fspath(path))
    options = options._replace(extension=extension_of(os.fspath(path)))
    with new_image(path, replace) as file:
        with contextlib.nullcontext(file) if target.is_plain else scratch_beside(path) as device:
            format_device(device, options, size, label, system_from)
            sectors = describe(device, formats.open_volume(device, options), options.extension)
            if not target.is_plain:
                packing.pack(file, packing.arranged(sectors, target, None), target)
        write_dsc(path, sectors.full_size, replace)
