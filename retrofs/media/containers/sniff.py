"""Which container a file is, told from a few bytes and without loading its parser."""

from retrofs.media.device import BlockDevice

ZIP_MAGICS = (b"PK\3\4", b"PK\5\6", b"PK00")
# Each container's module, by how its files begin.
_MAGICS = {
    "gzipped": (b"\x1f\x8b\x08",),
    "ziparchive": ZIP_MAGICS,
    "twomg": (b"2IMG",),
    "woz": (b"WOZ1", b"WOZ2"),
    "imd": (b"IMD",),
    "td0": (b"TD", b"td"),
    "msa": (b"\x0e\x0f\0",),
}
WRAPPERS = ("gzipped", "ziparchive")

# Track length, by file size.
NIB_SIZES = {tracks * length: length for length in (6656, 6384) for tracks in range(35, 41)}
NIB_EXTENSIONS = (".nib", ".nb2")

HDF_PREFIX_BYTES = 512
_BOOT_BLOCK = 0xC00
_DISC_RECORD = 0x1C0
_OLD_ROOT_MARKS = (0x201, 0x6FB)


def module_for(file: BlockDevice, name: str) -> str | None:
    """The module that should look closer. It may still find the file to be raw."""
    head = file.read(0, HDF_PREFIX_BYTES + _BOOT_BLOCK + 512)
    for module, magics in _MAGICS.items():
        if head.startswith(magics):
            return module
    if _starts_acorn_disc(head[HDF_PREFIX_BYTES:]) and not _starts_acorn_disc(head):
        return "hdf"
    if file.size in NIB_SIZES or name.lower().endswith(NIB_EXTENSIONS):
        return "nib"
    return None


def _starts_acorn_disc(head: bytes) -> bool:
    if all(head.startswith(b"Hugo", offset) for offset in _OLD_ROOT_MARKS):
        return True
    block = head[_BOOT_BLOCK : _BOOT_BLOCK + 512]
    log2_sector, sectors, heads = block[_DISC_RECORD : _DISC_RECORD + 3]
    disc_size = block[_DISC_RECORD + 16 : _DISC_RECORD + 20]
    if not (8 <= log2_sector <= 12 and sectors and heads and any(disc_size)):
        return False
    total = 0
    for byte in reversed(block[:-1]):
        total = (total & 0xFF) + (total >> 8) + byte
    # An empty defect list, or any other, ends with a word whose top byte is &20.
    return total & 0xFF == block[-1] and 0x20 in block[3:_DISC_RECORD:4]
