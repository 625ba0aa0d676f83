"""The options of -o."""

import os
from typing import NamedTuple

from retrofs.errors import InvalidError
from retrofs.fuse.binding import BINDINGS
from retrofs.fuse.lookup import Settings
from retrofs.volume import Options

OPTIONS = {
    "ro": "mount read-only",
    "rw": "mount read-write (the default)",
    "format=": "overrule the detected format",
    "variant=": "overrule the detected variant",
    "partition=": "use this partition",
    "diskdefs=": "a file of CP/M layouts",
    "overlay=": "write to this file and leave the image as it is",
    "text": "show text as UTF-8 and BASIC as listings",
    "raw": "show whole sectors, native headers included",
    "nested": "show an image inside the image as a directory",
    "suffixes": "list names with their #ttaaaa or ,ttt suffix",
    "case=": "lower: show upper-case-only names in lower case",
    "binding=": "fusepy or mfusepy",
    "uid=": "the owner of every file",
    "gid=": "the group of every file",
    "umask=": "permissions to withhold, in octal",
    "allow_other": "let other users in",
    "sync": "make every change durable at once",
}
# What mount(8) and fstab lines pass along that means nothing here.
_IGNORED = {
    *("defaults", "auto", "noauto", "user", "nouser", "users", "owner", "group", "nofail"),
    *("_netdev", "async", "dirsync", "comment", "atime", "noatime", "relatime", "norelatime"),
    *("strictatime", "diratime", "nodiratime", "lazytime", "nolazytime"),
    *("dev", "nodev", "suid", "nosuid", "exec", "silent", "loud"),
}


class MountOptions(NamedTuple):
    reading: Options = Options()
    settings: Settings = Settings()
    read_only: bool = False
    overlay: str | None = None
    nested: bool = False
    binding: str | None = None
    allow_other: bool = False
    sync: bool = False
    noexec: bool = False


def _number(name: str, text: str, base: int, most: int) -> int:
    if not (text.isascii() and text.isdigit() and len(text) < 12):
        raise InvalidError(f"{name}= takes a number, not {text!r}")
    if base == 8 and text.strip("01234567"):
        raise InvalidError(f"{name}= takes an octal number, not {text!r}")
    if int(text, base) > most:
        raise InvalidError(f"{name}={text} is out of range")
    return int(text, base)


def _choice(name: str, text: str, choices: list[str]) -> str:
    if text not in choices:
        raise InvalidError(f"{name}= takes {' or '.join(choices)}, not {text!r}")
    return text


def _words(texts: list[str], sloppy: bool) -> dict[str, str]:
    given = {}
    for word in filter(None, ",".join(texts).split(",")):
        name, equals, value = word.partition("=")
        if word in ("ro", "rw"):
            given["mode"] = name
        elif (name + equals in OPTIONS and bool(value) == bool(equals)) or word == "noexec":
            given[name] = value
        elif name + "=" in OPTIONS:
            raise InvalidError(f"the option {name}= needs a value")
        elif name in OPTIONS:
            raise InvalidError(f"the option {name} takes no value")
        elif not (sloppy or name in _IGNORED or name.startswith("x-")):
            raise InvalidError(f"no mount option {word!r} (there are: {' '.join(OPTIONS)})")
    return given


def parse_options(
    texts: list[str], named: dict[str, str] | None = None, sloppy: bool = False
) -> MountOptions:
    """Later options win, and `named` ones over all. `sloppy` lets unknown ones pass."""
    given = _words(texts, sloppy) | (named or {})
    if "text" in given and "raw" in given:
        raise InvalidError("the options text and raw exclude each other")
    # The daemon changes to the root directory.
    paths = {name: os.path.abspath(given[name]) for name in given.keys() & {"overlay", "diskdefs"}}
    partition, binding = given.get("partition"), given.get("binding")
    reading = Options(
        format=given.get("format"),
        variant=given.get("variant"),
        partition=_number("partition", partition, 10, 255) if partition else None,
        diskdefs=paths.get("diskdefs"),
        raw="raw" in given,
        lower_case=_choice("case", given.get("case", "asis"), ["lower", "asis"]) == "lower",
    )
    settings = Settings(
        uid=_number("uid", given.get("uid", str(os.getuid())), 10, 2**32 - 1),
        gid=_number("gid", given.get("gid", str(os.getgid())), 10, 2**32 - 1),
        umask=_number("umask", given.get("umask", "022"), 8, 0o777),
        text="text" in given,
        suffixes="suffixes" in given,
    )
    return MountOptions(
        reading,
        settings,
        read_only=given.get("mode") == "ro",
        overlay=paths.get("overlay"),
        nested="nested" in given,
        binding=_choice("binding", binding, list(BINDINGS)) if binding else None,
        allow_other="allow_other" in given,
        sync="sync" in given,
        noexec="noexec" in given,
    )
