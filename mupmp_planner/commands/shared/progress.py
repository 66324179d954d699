"""Planning with a progress line on a terminal, which shows the best plan so far."""

from __future__ import annotations

import sys
import threading
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait

from ...formats.text import plural
from ...planning import Options, Plan, Progress, plan
from ...warehouse import Warehouse
from .output import format_distance

_DELAY = 0.5  # seconds before the first line, which a quick plan never shows
_TICK = 0.1  # seconds
_BAR_FORMAT = "{n:.0f}/{total:g} s: {desc} (Ctrl-C stops)"


def plan_with_progress(warehouse: Warehouse, options: Options, stop: Callable[[], bool]) -> Plan:
    """Plan `warehouse` with `options`. Once `stop` returns True, return the best plan so far."""
    latest: deque[Progress] = deque(maxlen=1)
    abandoned = threading.Event()
    started, line = time.monotonic(), None
    # Python handles Ctrl-C only in the main thread, and not while that is inside a solver.
    with ThreadPoolExecutor(1) as worker:
        result = worker.submit(
            plan,
            warehouse,
            options,
            stop=lambda: abandoned.is_set() or stop(),
            progress=latest.append,
        )
        try:
            while wait([result], _TICK).not_done and not stop():
                seconds = time.monotonic() - started
                if seconds >= _DELAY and sys.stderr.isatty():
                    if line is None:
                        from tqdm import tqdm  # slow to load

                        line = tqdm(total=options.time_limit, bar_format=_BAR_FORMAT, leave=False)
                    line.n = min(seconds, options.time_limit)
                    line.set_description_str(_describe(latest[0] if latest else None))
        finally:
            abandoned.set()
            if line is not None:
                line.close()
        if not result.done():
            print("mupmp: stopping with the best plan so far; Ctrl-C again quits", file=sys.stderr)
    return result.result()


def _describe(progress: Progress | None) -> str:
    if progress is None or progress.moves is None:
        text = "no sorting plan yet"
    else:
        text = f"best {plural(progress.moves, 'move')}, {format_distance(progress.distance or 0.0)}"
    if progress and progress.bounds.moves:
        text += f"; bound {plural(progress.bounds.moves, 'move')}"
        if progress.bounds.distance:
            text += f", {format_distance(progress.bounds.distance)}"
    return text
