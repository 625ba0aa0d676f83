"""The load and exec words, which hold either two addresses or a file type and a date."""

DATA = 0xFFD
# Centiseconds since 1900. A date outside 1970 to 2099 is taken to be none.
_FIRST, _LAST = 0x336E996A00, 0x336E996A00 + 100 * 4_102_444_800 - 1
# As addresses, the load words of these types lie in the memory of an 8-bit I/O processor.
_MEMORY_TYPES = range(0xF00, 0xFC0)


def type_bits(load: int) -> int | None:
    """The type as RISC OS sees it, which takes 8-bit addresses for stamps."""
    return load >> 8 & 0xFFF if load >> 20 == 0xFFF else None


def seconds(load: int, exec_word: int) -> float | None:
    kind, count = type_bits(load), (load & 0xFF) << 32 | exec_word
    if kind is None or not _FIRST <= count <= _LAST:
        return None
    if kind in _MEMORY_TYPES and exec_word >> 16 in (0, 0xFFFF):
        return None
    return (count - _FIRST) / 100


def file_type(load: int, exec_word: int) -> int | None:
    kind = type_bits(load)
    if kind is not None and kind in _MEMORY_TYPES and seconds(load, exec_word) is None:
        return None
    return kind


def typed(kind: int, load: int) -> int:
    return 0xFFF00000 | kind << 8 | load & 0xFF


def stamped(kind: int, moment: float) -> tuple[int, int]:
    # The fraction makes up for a float that falls just short of its centisecond.
    count = max(_FIRST, min(_LAST, _FIRST + int(moment * 100 + 0.001)))
    if kind in _MEMORY_TYPES and count >> 16 & 0xFFFF in (0, 0xFFFF):
        # For 22 minutes in every 497 days the words would read as addresses.
        count = (count + 0x10000 & ~0xFFFFFFFF) - 0x10001
    return typed(kind, count >> 32), count & 0xFFFFFFFF
