"""Where the programs that the demos fetch are kept."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock


def cache_folder(name: str) -> Path:
    """Return the folder for the program `name`, which need not exist."""
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "mupmp_planner", name)


@contextmanager
def installing(name: str) -> Iterator[Path]:
    """Yield the folder for the program `name`, while no other process installs into it."""
    folder = cache_folder(name)
    folder.mkdir(parents=True, exist_ok=True)
    with FileLock(folder / "lock"):
        yield folder
