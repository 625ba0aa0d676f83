"""The little 1802 code that stands in for a ROM: call linkage and an IDE sector driver."""

from functools import cache

ROM_START = 0x8000
CALL, RETURN = 0xFFE0, 0xFFF1
DISK_RESET, DISK_WRITE, DISK_READ = 0xFF36, 0xFF39, 0xFF3C
IDE_SELECT_PORT, IDE_DATA_PORT = 2, 3

# OUT 2 (62) selects an IDE register; OUT 3 (63) and INP 3 (6B) reach it. With X=3 (E3) the byte
# after an OUT is what it sends. All else in the ROM is IDL, which halts a stray call.
_CODE = {
    DISK_RESET: "c0 fb 00",
    DISK_WRITE: "c0 fb 60",
    DISK_READ: "c0 fb 40",
    CALL: "c0 fa 01",
    RETURN: "c0 fa 21",
    # RCA's standard call and return technique, passing D through RE.0.
    0xFA00: "d3  ae e2 96 73 86 73  93 b6 83 a6  46 b3 46 a3  8e 30 00",
    0xFA20: "d3  ae 96 b3 86 a3  e2 60 72 a6 f0 b6  8e 30 20",
    # Reset: select the first drive and ask for 8-bit transfers.
    0xFB00: "e3  62 06 63 e0  62 01 63 01  62 07 63 ef",
    # Every command ends here, with the error bit of the status in DF.
    0xFB0D: "e3 62 07  e2 6b f6 d5",
    # Send the sector number in R8 and R7, a count of one, and the command in D.
    0xFB14: "73 98 f9 e0 73 88 73 97 73 87 52",
    0xFB1F: "e3 62 03 e2 63  e3 62 04 e2 63  e3 62 05 e2 63  e3 62 06 e2 63",
    0xFB33: "e3 62 02 63 01  62 07 e2 63 22  c0 fb 80",
    # Read and write: issue the command, then move 256 pairs of bytes, counted in RE.0.
    0xFB40: "f8 20 d4 fb 14  33 0d  ef  6b 1f 6b 1f  2e 8e 3a 48  30 58",
    0xFB58: "9e fc 01 be  30 0d",
    0xFB60: "f8 30 d4 fb 14  33 0d  ef  63 63  2e 8e 3a 68  30 58",
    # Set DF unless the drive asks for data. Select the data register, and clear D and so RE.0.
    0xFB80: "6b fa 08 fd 00  e3 62 00  f8 00 d5",
}


@cache
def rom() -> bytes:
    image = bytearray(0x10000)
    for address, text in _CODE.items():
        code = bytes.fromhex(text)
        image[address : address + len(code)] = code
    return bytes(image[ROM_START:])
