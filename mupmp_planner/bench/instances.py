"""The instances of a benchmark: files, folders, archives, or the paper's grid, generated."""

from __future__ import annotations

import itertools
import lzma
import re
import tarfile
import zipfile
import zlib
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path, PurePosixPath
from typing import IO

from ..formats import read_warehouse
from ..sim.generator import generate
from ..warehouse import InputError, Warehouse

_SUFFIXES = (".json", ".yaml", ".yml", ".dat", ".bay")
_MAX_UNPACKED = 4 * 2**30  # bytes, for one archive
_LARGEST_GRID = {3: 12, 4: 8, 5: 6, 6: 6}  # the paper's bay sizes, and its most bays in a row
_PAPER_NAME = re.compile(
    r"Size_(\d+)x(\d+)_Layout_(\d+)x(\d+)_fill_lvl_(\d+(?:\.\d+)?)_seed_(\d+)_max_p_(\d+)"
    r"(?:_ad_([NESW]+)_h_(\d+))?"
)
_STACKS_NAME = re.compile(r"data(\d+)-(\d+)-(\d+)\.dat$")


@dataclass(frozen=True)
class Traits:
    """What an instance's name says about it, in the paper's or the container benchmark's style."""

    bay: tuple[int, int] | None = None
    layout: tuple[int, int] | None = None
    fill: float | None = None
    priorities: int | None = None
    sides: int | None = None
    tiers: int | None = None
    stacks: int | None = None
    seed: int | None = None

    @classmethod
    def of(cls, name: str) -> Traits:
        """Returns the traits in `name`; all None if it has neither style."""
        if found := _PAPER_NAME.search(name):
            return cls(
                bay=(int(found[1]), int(found[2])),
                layout=(int(found[3]), int(found[4])),
                fill=float(found[5]),
                seed=int(found[6]),
                priorities=int(found[7]),
                sides=len(found[8]) if found[8] else None,
                tiers=int(found[9]) if found[9] else None,
            )
        if found := _STACKS_NAME.search(name):
            return cls(tiers=int(found[1]), stacks=int(found[2]), seed=int(found[3]))
        return cls()


@dataclass(frozen=True)
class Instance:
    """One warehouse of a benchmark."""

    name: str
    path: Path | None = None  # None: generated from the name

    def load(self) -> Warehouse:
        """Reads or generates it. Raises InputError for a bad file."""
        if self.path:
            return read_warehouse(self.path)
        traits = Traits.of(self.name)
        assert traits.bay and traits.layout and traits.fill and traits.priorities
        return generate(traits.bay, traits.layout, traits.fill, traits.priorities, traits.seed or 0)


@dataclass(frozen=True)
class Selection:
    """The instances to run. `name in selection` tests one; an empty field admits all."""

    patterns: Sequence[str] = ()  # shell patterns; a name must contain a match of one
    seeds: Collection[int] = ()

    def __contains__(self, name: str) -> bool:
        if self.seeds and Traits.of(name).seed not in self.seeds:
            return False
        return not self.patterns or any(fnmatchcase(name, f"*{x}*") for x in self.patterns)


def parse_seeds(text: str) -> frozenset[int]:
    """Returns the seeds in a `text` such as "1-3,7". Raises InputError for a bad one."""
    seeds: set[int] = set()
    for part in text.split(","):
        found = re.fullmatch(r"\s*(\d{1,4})(?:-(\d{1,4}))?\s*", part)
        span = range(int(found[1]), int(found[2] or found[1]) + 1) if found else ()
        if not span:
            raise InputError(f"--seeds: {part!r} is no seed up to 9999, nor a range such as 1-3")
        seeds.update(span)
    return frozenset(seeds)


def generated_grid(selection: Selection) -> list[Instance]:
    """Returns the paper's configurations in `selection`, named apart from its own files."""
    names = (
        f"generated_Size_{bay}x{bay}_Layout_{row}x{row}_fill_lvl_{fill}_seed_{seed}_max_p_{top}"
        for bay, largest in _LARGEST_GRID.items()
        for row, fill, seed, top in itertools.product(
            range(2, largest + 1),
            (0.4, 0.6, 0.8, 0.9),
            sorted(selection.seeds) or range(1, 11),
            (5, 10),
        )
    )
    return [Instance(name) for name in names if name in selection]


def collect(sources: Iterable[Path], selection: Selection, scratch: Path) -> list[Instance]:
    """Returns the instances in `selection` among `sources`. Archives are unpacked into `scratch`.

    Each is named by its file, or by its path where that is ambiguous. Raises InputError for a
    source that cannot be read.
    """
    found: dict[str, Path] = {}
    for number, source in enumerate(sources):
        if source.is_dir():
            files = {str(path): path for path in source.rglob("*") if path.is_file()}
        elif not source.is_file():
            raise InputError(f"{source}: no such file or folder")
        elif source.suffix.lower() in _SUFFIXES:
            files = {str(source): source}
        else:
            files = _unpack(source, scratch / str(number), selection)
        found |= {place: path for place, path in files.items() if _is_instance(path.name)}
    uses = Counter(path.name for path in found.values())
    instances = [
        Instance(path.name if uses[path.name] == 1 else place, path)
        for place, path in found.items()
        if path.name in selection
    ]
    return sorted(instances, key=lambda instance: _natural(instance.name))


def _is_instance(name: str) -> bool:
    return name.lower().endswith(_SUFFIXES) and not name.startswith(".")


def _natural(name: str) -> list[str]:
    return [part.zfill(12) if part.isdigit() else part for part in re.split(r"(\d+)", name)]


def _unpack(archive: Path, folder: Path, selection: Selection) -> dict[str, Path]:
    """Copy out the selected instances, and any layout files that they may name."""
    files = {}
    room = _MAX_UNPACKED
    try:
        for name, content in _members(archive):
            parts = [part for part in PurePosixPath(name).parts if part.strip("./")]
            if parts and (parts[-1].endswith(".csv") or parts[-1] in selection):
                path = files[f"{archive}/{'/'.join(parts)}"] = folder.joinpath(*parts)
                path.parent.mkdir(parents=True, exist_ok=True)
                with path.open("wb") as file:
                    while chunk := content.read(2**20):
                        room -= file.write(chunk)
                        if room < 0:
                            limit = _MAX_UNPACKED // 2**30
                            raise InputError(f"{archive}: unpacks to more than {limit} GiB")
    except (tarfile.TarError, zipfile.BadZipFile, lzma.LZMAError, zlib.error, EOFError):
        kinds = ", ".join(_SUFFIXES)
        raise InputError(
            f"{archive}: neither an instance ({kinds}) nor a whole tar or zip archive"
        ) from None
    except (OSError, RuntimeError) as error:  # zipfile raises that for a password
        raise InputError(f"{archive}: cannot unpack: {error}") from None
    return files


def _members(archive: Path) -> Iterator[tuple[str, IO[bytes]]]:
    if zipfile.is_zipfile(archive):
        with zipfile.ZipFile(archive) as zipped:
            for info in zipped.infolist():
                if not info.is_dir():
                    with zipped.open(info) as entry:
                        yield info.filename, entry
    else:
        with tarfile.open(archive) as tar:
            for member in tar:
                if member.isfile() and (content := tar.extractfile(member)):
                    yield member.name, content
