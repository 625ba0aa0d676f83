"""The flags, options and JSON keys that scripts rely on. These lists may grow and never shrink."""

import json

import pytest

from retrofs.cli import build_parser
from retrofs.mount.options import OPTIONS
from tests.support import volumes
from tests.support.commands import retrofs

READING = "-t --type --variant --partition --diskdefs --overlay"
FLAGS = {
    "mount": f"{READING} -f --foreground -o",
    "umount": "",
    "identify": f"{READING} --json",
    "formats": "--diskdefs",
    "ls": f"{READING} -l -R --json",
    "cat": f"{READING} --text --raw",
    "get": f"{READING} -r --text --raw --meta",
    "put": f"{READING} -r --text --raw --meta",
    "rm": f"{READING} -r -f",
    "mv": READING,
    "mkdir": f"{READING} -p",
    "attr": f"{READING} --json",
    "mkfs": "-t --type --variant --size --label --system-from --diskdefs --force",
    "fsck": f"{READING} --repair --undo --force-journal --json",
    "undelete": f"{READING} --to --json",
    "backup": f"{READING} --jobs",
    "restore": "--diskdefs --force",
    "convert": f"{READING} --container --order --force",
    "map": f"{READING} --svg --offset",
    "verify": f"{READING} --system --machine --json",
    "boot": f"{READING} --system --machine --write --run",
    "install-helpers": "--dir --remove",
    "completion": "",
}
KEYS = {
    "identify": "image format variant container label total_bytes free_bytes",
    "ls": "path type size mtime meta",
    "fsck": "image format clean faults repaired undo",
    "undelete": "path size confidence reason",
    "verify": "ok kernel files mismatches unverified reason",
}


def test_flags():
    parsers = next(action for action in build_parser()._actions if action.dest == "command").choices
    found = {name: set(parser._option_string_actions) for name, parser in parsers.items()}
    assert found == {name: {"-h", "--help", *flags.split()} for name, flags in FLAGS.items()}


def test_mount_options():
    assert " ".join(OPTIONS) == (
        "ro rw format= variant= partition= diskdefs= overlay= text raw nested suffixes case="
        " binding= uid= gid= umask= allow_other sync"
    )


@pytest.mark.parametrize("command", KEYS)
def test_json_keys(command, tmp_path, monkeypatch):
    monkeypatch.delenv("RETROFS_MEDIA", raising=False)
    volume = volumes.populated("elfos")
    volume.table.allocate(None, 1)
    (tmp_path / "disk").write_bytes(volumes.image_of(volume))
    report = json.loads(retrofs(command, "--json", tmp_path / "disk").out)
    assert " ".join(report[0] if isinstance(report, list) else report) == KEYS[command]
    if command == "fsck":
        assert " ".join(report["faults"][0]) == "kind path block offset message"
