"""Says what an image that no format claims appears to be."""

import re

from retrofs.errors import DamagedError
from retrofs.media.device import BlockDevice

_HEAD_BYTES = 64 << 10
_PROBES = 64
_SMALLEST_DISK = 80 << 10
_ALTAIR = "an Altair disk with 137-byte sectors"
# Both kinds of floppy, as they are and padded to whole records.
_ALTAIR_SIZES = (76720, 76800, 337568, 337664)
_SIGNATURES = (
    (0, b"DOS\0", "an Amiga disk"),
    (0, b"DOS\1", "an Amiga disk"),
    (0, b"ELLIPSE", "an Ellipse floppy with no file system"),
    (0, b"\x96\x02", "an Atari 8-bit ATR image"),
    (0, b"MV - CPC", "an Amstrad CPC image"),
    (0, b"EXTENDED CPC", "an Amstrad CPC image"),
    (0, b"HXCPICFE", "an HFE flux image"),
    (0, b"HXCHFEV3", "an HFE flux image"),
    (0, b"HXCMFM", "an HxC bit stream image"),
    (0, b"86BF", "an 86Box bit stream image"),
    (0, b"PRI \0", "a PCE bit stream image"),
    (0, b"PSI \0", "a PCE sector image"),
    (0, b"MOOF\xff", "a Macintosh MOOF image"),
    (0, b"RSY\0", "an Atari ST Pasti image"),
    (0, b"CAPS\0", "an IPF flux image"),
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
    (0x200, b"PM\0\0", "a disk with an Apple partition map"),
    (0x400, b"BD", "a Macintosh HFS volume"),
    (0x400, b"\xd2\xd7", "a Macintosh MFS volume"),
    (0x438, b"\x53\xef", "an ext2, ext3 or ext4 volume"),
    (0x1000, b"\xd2\xc4\xcf\xd3\xa0", "an Apple II RDOS disk"),
    (0x1A81, b"ISIS\0\0DIR", "an Intel ISIS-II disk"),
    (0x8001, b"CD001", "an ISO 9660 disc"),
)
# Matched at the start of the image.
_PATTERNS = (
    # A name, the length of the data, sums, the kind of disk and a mark.
    (rb"[\0-\x3f].{63}\0[\1-\x2f].\0.{12}[\0-\5].\x01\0", "a DiskCopy 4.2 image"),
    # A title, names, the rest of the title, a count of files times 8, and the disc's size.
    (
        rb"[\0 -~]{8}(?:[!-~\xa1-\xfe][ -~\xa0-\xfe]{7}.{240}|.{248}(?=.{5}\0))[\0 -~]{4}.."
        rb"(?:[\1\x11\x21\x31]\x90|[\3\x13\x23\x33]\x20)",
        "an Acorn DFS disc",
    ),
    # Each sector starts with its track's number and has a stop byte after its data.
    (rb"(?:\x80.{130}\xff.{5}){3}", _ALTAIR),
    (rb".{120}C[LS][SD]S[SD]D", "a Cromix disk"),
)
# Where block 2 lies in ProDOS and in DOS sector order, and on an 8-inch UCSD disk.
_KEY_BLOCKS = (0x400, 0xB00, 0x1100)
_APPLE_BOOT = b"\1\xa5\x27\xc9\x09"


def looks_like(device: BlockDevice) -> str:
    if device.size == 0:
        return "the file is empty"
    try:
        head = device.read(0, min(device.size, _HEAD_BYTES))
        if _is_blank(device, head[:1]):
            return "it is blank; retrofs mkfs makes a new disk"
    except DamagedError as error:
        return f"it is unreadable or copy-protected ({error})"
    if known := known_system(head) or _relative(device, head):
        return f"it looks like {known}"
    if device.size in _ALTAIR_SIZES:
        return f"by its size it is {_ALTAIR}"
    if device.size % 128 or device.size < _SMALLEST_DISK:
        return f"at {device.size} bytes it is truncated, or no disk image at all"
    return "no such file system was found; retrofs formats lists what -t and --variant can try"


def _is_blank(device: BlockDevice, filler: bytes) -> bool:
    # Some imaging tools add a few notes after the last sector.
    size = device.size - device.size % 512 if device.size > _SMALLEST_DISK else device.size
    step = max(_HEAD_BYTES, size // _PROBES // 512 * 512)
    pieces = (device.read(at, min(_HEAD_BYTES, size - at)) for at in range(0, size, step))
    return not any(piece.strip(filler) for piece in pieces)


def _relative(device: BlockDevice, head: bytes) -> str | None:
    """A disk that has something in common with those that are read."""
    from retrofs.formats.cpm import evidence

    if evidence.may_hold_files(device):
        if evidence.runs_out_and_back(device):
            return "a double-sided CP/M-86 disk, whose order of tracks is not supported"
        return "a CP/M disk of unknown layout: name one with --variant or --diskdefs"
    if head.startswith(_APPLE_BOOT):
        return "an Apple II disk that boots but has no DOS catalog"
    return None


def known_system(head: bytes) -> str | None:
    for offset, signature, name in _SIGNATURES:
        if head.startswith(signature, offset):
            return name
    for pattern, name in _PATTERNS:
        if re.match(pattern, head, re.DOTALL):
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
