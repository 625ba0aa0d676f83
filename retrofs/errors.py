"""Errors that carry an errno, so the FUSE layer needs no table of its own."""

import errno
import os


class RetrofsError(OSError):
    """Base of every error that retrofs raises. Its text is one line that names the cause."""

    code = errno.EIO

    def __init__(self, message: str = "") -> None:
        super().__init__(self.code, message or os.strerror(self.code))

    def __str__(self) -> str:
        return str(self.strerror)

    def __reduce__(self) -> tuple[type, tuple[str]]:
        return type(self), (str(self),)


class DamagedError(RetrofsError):
    """The image contradicts its own format."""


class UnknownFormatError(RetrofsError):
    """The image holds nothing that retrofs reads."""

    code = errno.EINVAL


class LimitError(RetrofsError):
    """The input lies past one of the stated limits."""

    code = errno.EOVERFLOW


class BusyError(RetrofsError):
    code = errno.EBUSY


class StaleError(RetrofsError):
    """Another program changed the image."""

    code = errno.ESTALE


class ReadOnlyError(RetrofsError):
    code = errno.EROFS


class NotFoundError(RetrofsError, FileNotFoundError):
    code = errno.ENOENT


class ExistsError(RetrofsError, FileExistsError):
    code = errno.EEXIST


class NotDirectoryError(RetrofsError, NotADirectoryError):
    code = errno.ENOTDIR


class IsDirectoryError(RetrofsError, IsADirectoryError):
    code = errno.EISDIR


class NotEmptyError(RetrofsError):
    code = errno.ENOTEMPTY


class LockedError(RetrofsError, PermissionError):
    code = errno.EACCES


class NotPermittedError(RetrofsError, PermissionError):
    """The format has no way to do this."""

    code = errno.EPERM


class DiskFullError(RetrofsError):
    code = errno.ENOSPC


class DirectoryFullError(DiskFullError):
    pass


class FileTooLargeError(RetrofsError):
    code = errno.EFBIG


class InvalidError(RetrofsError):
    """A name, value or option that cannot be used."""

    code = errno.EINVAL


class NameTooLongError(InvalidError):
    code = errno.ENAMETOOLONG


class NoAttributeError(RetrofsError):
    code = getattr(errno, "ENOATTR", errno.ENODATA)


class UnsupportedError(RetrofsError):
    code = errno.ENOTSUP


class CrossDeviceError(RetrofsError):
    code = errno.EXDEV


class EmulationError(RetrofsError):
    """The native kernel crashed, hung or refused a call."""


def cause(error: OSError) -> str:
    """One line for a user, from our errors and the host's alike."""
    if isinstance(error, RetrofsError) or not error.strerror:
        return str(error)
    if error.filename is None:
        return error.strerror
    return f"{os.fsdecode(error.filename)}: {error.strerror}"
