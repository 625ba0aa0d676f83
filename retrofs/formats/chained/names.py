"""Names kept as a stem and a three-letter extension, each padded with blanks."""

from retrofs.errors import InvalidError, NameTooLongError

EXTENSION_LENGTH = 3


def join_name(stem: str, extension: str) -> str:
    stem, extension = stem.rstrip(" \0"), extension.rstrip(" \0")
    return f"{stem}.{extension}" if extension else stem


def padded_parts(name: str, stem_length: int) -> tuple[str, str]:
    """The reverse of `join_name`, for a name that fits."""
    stem, dot, extension = name.rpartition(".")
    if not dot or not extension or len(extension) > EXTENSION_LENGTH:
        stem, extension = name, ""
    return stem.ljust(stem_length), extension.ljust(EXTENSION_LENGTH)


def require_fit(name: str, stem_length: int) -> None:
    stem, _, extension = name.partition(".")
    if len(stem) > stem_length or len(extension) > EXTENSION_LENGTH:
        raise NameTooLongError(
            f"{name}: names here have at most {stem_length} characters,"
            f" and {EXTENSION_LENGTH} after a dot"
        )
    if "." in extension or join_name(stem, extension) != name:
        raise InvalidError(f"{name}: names here have one dot at most, and end in no dot or blank")
