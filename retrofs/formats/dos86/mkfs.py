"""Lays out an empty 86-DOS disk: a freshly formatted medium after CLEAR."""

from retrofs.errors import InvalidError
from retrofs.formats.dos86.layout import VARIANTS
from retrofs.formats.dosdir.layout import DELETED, END
from retrofs.media.device import BlockDevice
from retrofs.volume import Options


def mkfs(device: BlockDevice, options: Options, size: int | None) -> None:
    shapes = [row.shape for name, row in VARIANTS.items() if options.variant in (None, name)]
    shape = next((shape for shape in shapes if size in (None, shape.size)), None)
    if shape is None:
        sizes = ", ".join(map(str, sorted({shape.size for shape in shapes})))
        raise InvalidError(f"{options.variant or '86dos'} disks have {sizes} bytes")
    image, table = bytearray([DELETED]) * shape.size, shape.table()
    fat = shape.fat_id.ljust(-(-table.blocks.stop * table.bits // 8), b"\0")
    for offset in table.offsets:
        image[offset : offset + len(fat)] = fat
    if shape.ms_dos:
        first_bytes = slice(shape.root_offset, shape.data_offset, shape.entry_bytes)
        image[first_bytes] = bytes([END]) * shape.root_entries
    device.commit([(0, bytes(image))], shape.size)
