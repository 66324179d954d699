"""The user's cache: compiled code, and the programs that the demos fetch."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock


def cache_folder(name: str) -> Path:
    """Return the folder for `name`, which need not exist."""
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return Path(home, "mupmp_planner", name)


@contextmanager
def installing(name: str) -> Iterator[Path]:
    """Yield the folder for the program `name`, while no other process installs into it."""
    folder = cache_folder(name)
    folder.mkdir(parents=True, exist_ok=True)
    with FileLock(folder / "lock"):
        yield folder
