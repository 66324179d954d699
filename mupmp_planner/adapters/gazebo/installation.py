"""Finding Gazebo Harmonic, or getting it from conda-forge. Run as a module, it does the latter."""

from __future__ import annotations

import os
import shutil
import subprocess
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from ...cache import cache_folder, installing
from ...warehouse import InputError

BRIDGE = Path(__file__).with_name("bridge.py")

# conda-forge has no bindings for Harmonic's transport, and Ionic's do not fit beside Harmonic.
_PACKAGES = {
    "sim": ("gz-sim8",),
    "python": ("python=3.11", "gz-transport14-python", "gz-msgs11-python"),
}
_ADVICE = (
    "Install Gazebo Harmonic and its Python bindings (on Ubuntu 24.04, from Gazebo's own apt "
    "repository: gz-harmonic, python3-gz-transport13 and python3-gz-msgs10). Or put micromamba, "
    f"mamba or conda on the PATH and run `python -m {__package__}.installation`."
)
# These lead to the node's own libraries, which clash with those of a conda environment.
_UNSET = ("LD_LIBRARY_PATH", "LD_PRELOAD", "PYTHONPATH", "PYTHONHOME", "GZ_CONFIG_PATH")


@dataclass(frozen=True)
class Program:
    """An executable, and the environment that it needs."""

    path: str
    environment: Mapping[str, str]

    def output(self, *arguments: str) -> str | None:
        """Run it with `arguments`, and return what it prints, or None if it fails."""
        try:
            done = subprocess.run(
                [self.path, *arguments], env=self.environment, capture_output=True, text=True
            )
        except OSError:
            return None
        return None if done.returncode else done.stdout


@dataclass(frozen=True)
class Installation:
    """The two programs that a simulation needs."""

    gz: Program
    python: Program  # one that can import Gazebo's bindings


def find() -> Installation:
    """Return the user's own Gazebo and bindings, or else the cache's. Raises InputError."""
    gz, python = _gz(), _python()
    if gz is None:
        raise InputError(f"Gazebo Harmonic (gz sim 8) was not found. {_ADVICE}")
    if python is None:
        raise InputError(f"Gazebo's Python bindings were not found. {_ADVICE}")
    return Installation(gz, python)


def install() -> Installation:
    """Like `find`, but first get what is missing."""
    conda = next(filter(None, map(shutil.which, ("micromamba", "mamba", "conda"))), None)
    if conda:
        with installing("gazebo"):
            for name, search in (("sim", _gz), ("python", _python)):
                if search() is None:
                    _create(conda, name)
    return find()


def _create(conda: str, name: str) -> None:
    prefix = cache_folder("gazebo") / name
    print(f"Installing {' '.join(_PACKAGES[name])} from conda-forge into {prefix}", flush=True)
    shutil.rmtree(prefix, ignore_errors=True)  # what an interrupted attempt has left
    options = ["--yes", "--quiet", "--override-channels", "--channel", "conda-forge"]
    command = [conda, "create", "--prefix", str(prefix), *options, *_PACKAGES[name]]
    if status := subprocess.run(command, env=_clean_environment()).returncode:
        raise InputError(f"{conda} failed with status {status}. {_ADVICE}")
    (prefix / "complete").touch()


def _clean_environment() -> dict[str, str]:
    return {name: value for name, value in os.environ.items() if name not in _UNSET}


def _cached(name: str, program: str) -> list[Program]:
    prefix = cache_folder("gazebo") / name
    environment = _clean_environment() | {
        "PATH": f"{prefix / 'bin'}{os.pathsep}{os.environ.get('PATH', os.defpath)}",
        "OGRE2_RESOURCE_PATH": str(prefix / "lib" / "OGRE-Next"),
    }
    complete = (prefix / "complete").exists()
    return [Program(str(prefix / "bin" / program), environment)] if complete else []


def _gz() -> Program | None:
    for gz in (Program("gz", dict(os.environ)), *_cached("sim", "gz")):
        versions = (gz.output("sim", "--versions") or "").split()
        if any(version.startswith("8.") for version in versions):
            return gz
    return None


def _python() -> Program | None:
    own = [Program(path, dict(os.environ)) for path in (sys.executable, "/usr/bin/python3")]
    candidates = (*own, *_cached("python", "python"))
    return next((x for x in candidates if x.output(str(BRIDGE), "check") is not None), None)


def main() -> int:
    """Install what is missing, and return the exit status."""
    try:
        found = install()
    except InputError as error:
        print(error, file=sys.stderr)
        return 2
    print(f"Gazebo: {found.gz.path}\nIts Python bindings: {found.python.path}")
    return 0


if __name__ == "__main__":
    sys.exit(main())
