"""Finds kernels and ROMs, which retrofs does not ship, in the user's RETROFS_MEDIA folder."""

import os
from pathlib import Path
from typing import NamedTuple

from retrofs.errors import NotFoundError


class Published(NamedTuple):
    """A file in a public GitHub repository."""

    repository: str
    path: str

    def find(self) -> Path | None:
        """Look in a checkout under the media folder, then for the bare file."""
        folder = os.environ.get("RETROFS_MEDIA")
        if not folder:
            return None
        checkout = self.repository.partition("/")[2]
        for relative in (Path(checkout, self.path), Path(Path(self.path).name)):
            if Path(folder, relative).is_file():
                return Path(folder, relative)
        return None

    def read(self) -> bytes:
        found = self.find()
        if found is None:
            raise NotFoundError(f"needs {self}: put it in the folder that RETROFS_MEDIA names")
        return found.read_bytes()

    def __str__(self) -> str:
        return f"{self.path} from github.com/{self.repository}"
