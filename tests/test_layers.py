"""Imports point down, and a command loads only what it uses."""

import ast
import subprocess
import sys

from tests.support.commands import PROJECT, environment
from tests.support.mounts import new_image

LAYERS = [
    ("errors", "limits"),
    ("media", "text"),
    ("volume",),
    ("fuse",),
    ("formats",),
    ("image",),
    ("emulation",),
    ("tools", "mount", "path"),
    ("disk",),
    ("cli",),
    ("__init__", "__main__"),
]
HEIGHT = {name: height for height, names in enumerate(LAYERS) for name in names}


def imports():
    for path in (PROJECT / "retrofs").rglob("*.py"):
        module = path.relative_to(PROJECT / "retrofs").with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom):
                names = [f"{node.module}.{alias.name}" for alias in node.names]
            else:
                names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
            for parts in (name.split(".") for name in names):
                if parts[0] == "retrofs" and parts[1] in HEIGHT:
                    yield module, tuple(parts[1:])


def test_imports_point_down():
    pairs = list(imports())
    assert len(pairs) > 500
    assert [(a, b) for a, b in pairs if a[0] != b[0] and HEIGHT[a[0]] <= HEIGHT[b[0]]] == []


def test_the_emulators_know_nothing_of_the_drivers_that_they_check():
    allowed = {"cpu": ("cpu",), "devices": ("devices",)}
    for module, imported in imports():
        if module[0] == "emulation":
            assert imported[0] in ("emulation", "media", "errors", "limits"), module
            if imported[0] == "emulation" and module[1] in allowed:
                assert imported[1] in allowed[module[1]], module


def test_ls_loads_neither_fuse_nor_emulation_nor_rich(tmp_path):
    script = "import sys, retrofs.cli; retrofs.cli.main(sys.argv[1:]); print(*sys.modules)"
    words = [sys.executable, "-c", script, "ls", new_image(tmp_path, "cpm")]
    loaded = subprocess.run(words, capture_output=True, text=True, env=environment()).stdout.split()
    assert "retrofs.formats.cpm.volume" in loaded
    heavy = ("rich", "fuse", "mfusepy", "retrofs.emulation", "retrofs.fuse", "retrofs.text")
    assert [name for name in loaded if name.startswith(heavy)] == []
