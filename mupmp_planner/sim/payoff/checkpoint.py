"""The finished runs of a comparison, on disk, so that an interrupted one can go on."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import msgspec

from ...demand.history import OrderStream
from ...formats.scenario_text import scenario_text
from ...formats.text import reporting_write_errors, write_atomically
from ...warehouse import Layout, Warehouse
from .comparison import Run
from .figures import Payoff
from .order_replay import Operation


class Checkpoint:
    """A file in `folder` for each run of `stream` on `layout` by `operation`.

    Its name is a digest of those and of this package's source, so no run is taken for another.
    """

    def __init__(
        self, folder: Path, layout: Layout, stream: OrderStream, operation: Operation
    ) -> None:
        inputs = scenario_text(Warehouse(layout)), stream, replace(operation, robots=1)
        digest = hashlib.sha256(repr(inputs).encode())
        for path in sorted(Path(__file__).parents[2].rglob("*.py")):
            digest.update(path.read_bytes())
        self.folder, self._key = folder, digest.hexdigest()[:32]

    def load(self, runs: Iterable[Run]) -> dict[Run, Payoff]:
        """Return the figures of those of `runs` that have been saved."""
        payoffs = {}
        for run in runs:
            with suppress(OSError, msgspec.DecodeError):
                payoffs[run] = msgspec.json.decode(self._path(run).read_bytes(), type=Payoff)
        return payoffs

    def save(self, run: Run, payoff: Payoff) -> None:
        """Keep the `payoff` of `run`. Raises InputError."""
        with reporting_write_errors(self.folder):
            self.folder.mkdir(parents=True, exist_ok=True)
        write_atomically(self._path(run), msgspec.json.encode(payoff))

    def remove(self, runs: Iterable[Run]) -> None:
        """Delete whatever has been saved of `runs`."""
        for run in runs:
            with suppress(OSError):
                self._path(run).unlink()

    def _path(self, run: Run) -> Path:
        return self.folder / f"{self._key}-{run.robots}-{run.name}.json"
