"""The retrofs command: arguments, messages and exit codes."""

import argparse
import gc
import importlib
import os
import sys
from typing import NamedTuple

from retrofs import __version__
from retrofs.cli.common import FAILED, Parser, complain

_OBJECTS_PER_COLLECTION = 50_000


class Command(NamedTuple):
    """Its module has <name>_arguments(parser) and <name>(arguments), and loads only when run."""

    module: str
    summary: str
    example: str
    failure: int = FAILED


COMMANDS = {
    "mount": Command(
        "mounting", "show an image, or a folder of them, as a directory", "disk.dsk mnt"
    ),
    "umount": Command("mounting", "end a mount, once everything is in the image", "mnt"),
    "identify": Command("looking", "say what format each image has", "*.dsk"),
    "formats": Command("looking", "list the formats, variants, containers and limits", ""),
    "ls": Command("looking", "list the files of an image", "-lR disk.dsk"),
    "cat": Command("looking", "write files to standard output", "--text disk.dsk HELLO"),
    "get": Command("copying", "copy files out of an image", "-r disk.dsk / out"),
    "put": Command("copying", "copy files into an image", "disk.dsk notes.txt /"),
    "rm": Command("editing", "delete files", "disk.dsk OLD.TXT"),
    "mv": Command("editing", "rename or move files", "disk.dsk OLD.TXT NEW.TXT"),
    "mkdir": Command("editing", "make directories", "disk.ide games"),
    "attr": Command("editing", "show or set native attributes", "disk.dsk GAME load_address=0803"),
    "mkfs": Command("editing", "make a new, empty or bootable disk", "-t elfos --size 32M new.ide"),
    "fsck": Command("rescue", "check an image, and repair it if asked", "--repair disk.dsk", 8),
    "undelete": Command("rescue", "list or recover deleted files", "disk.dsk LETTER"),
    "backup": Command("archiving", "copy images to files that restore whole", "shelf backups"),
    "restore": Command("archiving", "rebuild an image from a backup", "backups/disk.dsk new.dsk"),
    "convert": Command("archiving", "change container or sector order", "disk.woz disk.po"),
    "map": Command("mapping", "show who owns each block", "--svg map.svg disk.dsk"),
    "verify": Command("native", "have the original kernel read the disk", "disk.dsk"),
    "boot": Command("native", "start the original system", "--run CATALOG disk.dsk"),
    "install-helpers": Command("installing", "register retrofs with mount(8)", ""),
    "completion": Command("installing", "print a shell completion script", "bash"),
}


def _not_empty(word: str) -> str:
    """An unset shell variable must not pass for the root, or for an option that was left out."""
    if not word:
        raise argparse.ArgumentTypeError("cannot be empty")
    return word


def build_parser(only: str | None = None) -> argparse.ArgumentParser:
    """With `only`, the other commands are named but not loaded."""
    parser = Parser(
        prog="retrofs",
        description="Mount vintage disk images read-write as ordinary directories.",
        epilog="example:\n  retrofs mount disk.dsk mnt\n\nSee also: retrofs COMMAND --help",
    )
    parser.add_argument("--version", action="version", version=f"retrofs {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", title="commands")
    for name, command in COMMANDS.items():
        if only in COMMANDS and name != only:
            continue
        example = f"example:\n  retrofs {name} {command.example}".rstrip()
        summary = command.summary
        description = f"{summary[0].upper()}{summary[1:]}."
        inner = commands.add_parser(name, help=summary, description=description, epilog=example)
        if only in (None, name):
            inner.register("type", None, _not_empty)
            module = importlib.import_module(f"{__name__}.{command.module}")
            function = name.replace("-", "_")
            getattr(module, f"{function}_arguments")(inner)
            inner.set_defaults(run=getattr(module, function), parser=inner)
    return parser


def _parse(parser: argparse.ArgumentParser, words: list[str]) -> argparse.Namespace:
    if words[0] not in COMMANDS and not words[0].startswith("-"):
        import difflib

        near = difflib.get_close_matches(words[0], COMMANDS, 1)
        parser.error(f"no command {words[0]!r}" + (f": did you mean {near[0]}?" if near else ""))
    arguments, strays = parser.parse_known_args(words)
    if arguments.command is None:
        parser.error("a command is needed")
    if not strays:
        return arguments
    inner: argparse.ArgumentParser = arguments.parser
    # Options may stand between operands, but the parser that allows it mistakes "--".
    if "--" in words or words[0] != arguments.command:
        inner.error(f"unrecognized arguments: {' '.join(strays)}")
    return inner.parse_intermixed_args(words[1:], argparse.Namespace(command=words[0]))


def main(argv: list[str] | None = None) -> int:
    # Importing makes many objects and no garbage.
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    for stream, mode in (("stdin", "r"), ("stdout", "w"), ("stderr", "w")):
        if getattr(sys, stream) is None:
            setattr(sys, stream, os.fdopen(os.open(os.devnull, os.O_RDWR), mode))
    words = sys.argv[1:] if argv is None else argv
    parser = build_parser(words[0] if words else "")
    if not words:
        parser.print_help(sys.stderr)
        return 2
    arguments = _parse(parser, words)
    subject = getattr(arguments, "image", None)
    try:
        code: int = arguments.run(arguments) or 0
        sys.stdout.flush()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return FAILED
    except KeyboardInterrupt:
        return 130
    except OSError as error:
        complain(subject, error)
        return COMMANDS[arguments.command].failure
    except Exception as error:
        if os.environ.get("RETROFS_DEBUG"):
            raise
        complain(subject, f"internal error: {error!r} (RETROFS_DEBUG=1 shows where)")
        return COMMANDS[arguments.command].failure
    return code
