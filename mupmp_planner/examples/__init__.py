"""Scenarios that come with the package."""

from __future__ import annotations

from pathlib import Path

_FOLDER = Path(__file__).parent


def example_names() -> list[str]:
    """Return the names of the examples, sorted."""
    return sorted(path.stem for path in _FOLDER.glob("*.yaml"))


def example_path(name: str) -> Path:
    """Return the file of the example `name`."""
    return _FOLDER / f"{name}.yaml"
