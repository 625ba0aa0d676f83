"""Says what an image that no format claims appears to be."""

from retrofs.errors import DamagedError
from retrofs.media.device import BlockDevice

_HEAD_BYTES = 64 << 10
_PROBES = 64
_SMALLEST_DISK = 80 << 10
_SIGNATURES = (
    (0, b"DOS\0", "an Amiga disk"),
    (0, b"DOS\1", "an Amiga disk"),
    (0, b"ELLIPSE", "an Ellipse floppy with no file system"),
    (0, b"\x96\x02", "an Atari 8-bit ATR image"),
    (0, b"MV - CPC", "an Amstrad CPC image"),
    (0, b"EXTENDED CPC", "an Amstrad CPC image"),
    (0, b"HXCPICFE", "an HFE flux image"),
    (0, b"SCP", "a SuperCard Pro flux image"),
    (0, b"A2R", "an Applesauce flux image"),
    (0, b"QFI\xfb", "a QEMU qcow image"),
    (0, b"BZh", "a bzip2 file: unpack it first"),
    (0, b"\xfd7zXZ", "an xz file: unpack it first"),
    (0, b"7z\xbc\xaf", "a 7-Zip archive: unpack it first"),
    (0, b"Rar!", "a RAR archive: unpack it first"),
    (0, b"N\xf5F\xe9l\xe5", "a ShrinkIt archive"),
    (3, b"NTFS", "an NTFS volume"),
    (3, b"EXFAT", "an exFAT volume"),
    (0x52, b"FAT32", "a FAT32 volume"),
    (0x200, b"EFI PART", "a disk with a GPT partition table"),
    (0x400, b"BD", "a Macintosh HFS volume"),
    (0x400, b"\xd2\xd7", "a Macintosh MFS volume"),
    (0x438, b"\x53\xef", "an ext2, ext3 or ext4 volume"),
    (0x8001, b"CD001", "an ISO 9660 disc"),
)
# Where block 2 lies in ProDOS and in DOS sector order, and on an 8-inch UCSD disk.
_KEY_BLOCKS = (0x400, 0xB00, 0x1100)


def looks_like(device: BlockDevice) -> str:
    if device.size == 0:
        return "the file is empty"
    try:
        head = device.read(0, min(device.size, _HEAD_BYTES))
        if _is_blank(device, head[:1]):
            return "it is blank; retrofs mkfs makes a new disk"
    except DamagedError as error:
        return f"it is unreadable or copy-protected ({error})"
    if known := _known_system(head):
        return f"it looks like {known}"
    if device.size % 128 or device.size < _SMALLEST_DISK:
        return f"at {device.size} bytes it is truncated, or no disk image at all"
    return "it has no known file system; -t and --variant overrule detection"


def _is_blank(device: BlockDevice, filler: bytes) -> bool:
    step = max(_HEAD_BYTES, device.size // _PROBES // 512 * 512)
    pieces = (
        device.read(at, min(_HEAD_BYTES, device.size - at)) for at in range(0, device.size, step)
    )
    return not any(piece.strip(filler) for piece in pieces)


def _known_system(head: bytes) -> str | None:
    for offset, signature, name in _SIGNATURES:
        if head.startswith(signature, offset):
            return name
    for offset in _KEY_BLOCKS:
        block = head[offset : offset + 0x25].ljust(0x25, b"\0")
        if block[:2] == b"\0\0" and block[4] >> 4 == 0xF and block[0x23:] == b"\x27\x0d":
            return "a ProDOS volume"
        if block[:6] in (b"\0\0\6\0\0\0", b"\0\0\x0a\0\0\0") and 1 <= block[6] <= 7:
            return "a UCSD Pascal volume"
    if head[510:512] == b"\x55\xaa":
        return "a PC disk with no FAT12 or FAT16 volume"
    if not head.translate(None, bytes(range(32, 127)) + b"\t\r\n"):
        return "a text file"
    return None
