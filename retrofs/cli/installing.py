"""install-helpers and completion."""

import argparse
import os
import shlex
import sys

from retrofs.cli import build_parser
from retrofs.cli.common import say
from retrofs.errors import NotPermittedError

# The folder that mount(8) searches, and the name that it looks for.
_LINUX_HELPER = "/sbin", "mount.retrofs"
_MACOS_HELPER = "/Library/Filesystems/retrofs.fs/Contents/Resources", "mount_retrofs"


def install_helpers_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--dir", metavar="DIR", help="install here instead of where mount looks")
    parser.add_argument("--remove", action="store_true", help="take the helper away again")


def install_helpers(arguments: argparse.Namespace) -> None:
    folder, name = _MACOS_HELPER if sys.platform == "darwin" else _LINUX_HELPER
    path = os.path.join(arguments.dir or folder, name)
    # -I keeps the current directory, which root may not trust, off the module path.
    launcher = f'#!/bin/sh\nexec {shlex.quote(sys.executable)} -I -m retrofs.cli.helper "$@"\n'
    try:
        if arguments.remove or os.path.lexists(path):
            os.unlink(path)
        if not arguments.remove:
            os.makedirs(os.path.dirname(path), exist_ok=True)
            with open(path, "x") as file:
                file.write(launcher)
            os.chmod(path, 0o755)
    except PermissionError:
        command = ["sudo", sys.executable, "-m", "retrofs", "install-helpers"]
        command += ["--dir", arguments.dir] if arguments.dir else []
        command += ["--remove"] if arguments.remove else []
        raise NotPermittedError(f"{path} needs root: run {shlex.join(command)}") from None
    say(f"{'removed' if arguments.remove else 'installed'} {path}")


def completion_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("shell", choices=("bash", "zsh", "tcsh"), help="the shell to complete for")


def completion(arguments: argparse.Namespace) -> None:
    import shtab

    from retrofs.formats import FORMATS

    parser = build_parser()
    commands = next(action for action in parser._actions if action.dest == "command")
    assert isinstance(commands.choices, dict)
    for action in (action for inner in commands.choices.values() for action in inner._actions):
        if action.dest == "format":
            action.choices = list(FORMATS)
        elif any(word in str(action.metavar) for word in ("IMAGE", "FILE", "DIR", "MOUNTPOINT")):
            action.complete = shtab.FILE
    print(shtab.complete(parser, arguments.shell))
