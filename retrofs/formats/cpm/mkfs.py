"""Lays out an empty CP/M disk: blank boot tracks, and the filler of a freshly formatted medium."""

from retrofs.errors import InvalidError
from retrofs.formats.cpm import diskdefs
from retrofs.formats.cpm.layout import DISKDEFS, FILLER, Diskdef
from retrofs.formats.cpm.medium import logical_view
from retrofs.media.device import BlockDevice
from retrofs.volume import Options

# Beyond this, the data area of a hard disk is left as a hole in the image.
_FILLED_BYTES = 4 << 20


def mkfs(device: BlockDevice, options: Options, size: int | None) -> None:
    layout = _choose(options, size)
    device.commit([], layout.offset + layout.size)
    # Zeros before the directory tell this from a blank medium, and one layout from another.
    length = min(
        layout.size - layout.start, _FILLED_BYTES + layout.directory_blocks * layout.block_bytes
    )
    logical_view(device, layout).commit([(layout.start, FILLER * length)])


def _choose(options: Options, size: int | None) -> Diskdef:
    if options.variant is not None:
        layouts = [diskdefs.named(options.variant, options)]
    else:
        theirs = diskdefs.usable(diskdefs.definitions(options)) if options.diskdefs else {}
        layouts = [*theirs.values(), *DISKDEFS.values()]
    sizes = [layout.offset + layout.size for layout in layouts]
    if size is not None and size not in sizes:
        possible = ", ".join(map(str, sorted(set(sizes))[:8]))
        raise InvalidError(f"a {options.variant or 'cpm'} disk has one of these sizes: {possible}")
    return layouts[sizes.index(size) if size else 0]
