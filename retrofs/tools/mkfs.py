"""Makes a new image. It appears under its name only when it is complete."""

import contextlib
import os
from collections.abc import Iterator

from retrofs import formats
from retrofs.errors import ExistsError, InvalidError
from retrofs.image import HostPath, extension_of, open_image
from retrofs.media.device import BlockDevice
from retrofs.media.hostfile import HostFile, sync_folder_of
from retrofs.media.journal import SUFFIX
from retrofs.volume import Options


class _Unpublished(HostFile):
    """Nobody sees it until it is whole, so its writes need neither journal nor order."""

    atomic = True


@contextlib.contextmanager
def new_image(path: HostPath, replace: bool = False) -> Iterator[HostFile]:
    """An empty file that takes the place of `path` if the block succeeds."""
    target = os.path.realpath(path)
    folder = os.path.dirname(target)
    with contextlib.ExitStack() as stack:
        if os.path.lexists(target):
            if not replace:
                raise ExistsError("already exists: give --force to replace it")
            if not os.path.isfile(target):
                raise InvalidError("is not a regular file: make an image and copy that onto it")
            old = stack.enter_context(contextlib.closing(HostFile(target, writable=True)))
            old.lock()
        if not os.path.isdir(folder):
            raise InvalidError(f"there is no folder {folder}")
        draft = os.path.join(folder, f".retrofs-{os.urandom(6).hex()}")
        try:
            os.close(os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o666))
        except OSError as error:
            error.filename = folder
            raise
        try:
            with contextlib.closing(_Unpublished(draft, writable=True)) as file:
                yield file
                file.sync()
            os.replace(draft, target)
        except BaseException:
            os.unlink(draft)
            raise
        if replace and os.path.isfile(target + SUFFIX):
            os.unlink(target + SUFFIX)
        sync_folder_of(target)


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
            source = stack.enter_context(open_image(system_from)).volume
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
    options = options._replace(extension=extension_of(os.fspath(path)))
    with new_image(path, replace) as file:
        format_device(file, options, size, label, system_from)
