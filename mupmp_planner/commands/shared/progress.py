"""Planning as a person sees it: the best plan so far, on a terminal."""

from __future__ import annotations

import sys
import threading
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait

from ...planning import Options, Plan, Progress, plan
from ...warehouse import Warehouse
from .output import counted, metres

_QUIET = 0.5  # seconds before the first line, which a quick plan never shows
_TICK = 0.1  # seconds
_LINE = "{n:.0f}/{total:g} s: {desc} (Ctrl-C stops)"


def watched_plan(
    warehouse: Warehouse, options: Options, stop: Callable[[], bool] = lambda: False
) -> Plan:
    """Once `stop` returns True, the best plan so far is returned."""
    result = _watched(warehouse, options, stop)
    cut_short = not (result.sorts or result.budgeted or result.bounds.moves is None)
    if cut_short and not stop() and _search_became_ready(stop):
        again = _watched(warehouse, options, stop)
        return again if again.sorts or again.blocking_after <= result.blocking_after else result
    return result


def _search_became_ready(stop: Callable[[], bool]) -> bool:
    """On a first run the search is still being compiled, which must not cost a result."""
    from ...planning.solvers.search import compiled  # NumPy is slow to load

    if not compiled.is_compiling():
        return False
    print("mupmp: compiling the search, once; then planning again", file=sys.stderr)
    waiting = threading.Thread(target=compiled.make_ready, daemon=True)
    waiting.start()
    while waiting.is_alive() and not stop():
        waiting.join(_TICK)
    return not (stop() or compiled.is_compiling())


def _watched(warehouse: Warehouse, options: Options, stop: Callable[[], bool]) -> Plan:
    heard: deque[Progress] = deque(maxlen=1)
    left = threading.Event()
    started, line = time.monotonic(), None
    # Python hears Ctrl-C only in the main thread, and not while that is inside a solver.
    with ThreadPoolExecutor(1) as worker:
        result = worker.submit(
            plan, warehouse, options, stop=lambda: left.is_set() or stop(), progress=heard.append
        )
        try:
            while wait([result], _TICK).not_done and not stop():
                if (seconds := time.monotonic() - started) >= _QUIET and sys.stderr.isatty():
                    if line is None:
                        from tqdm import tqdm  # slow to load

                        line = tqdm(total=options.time_limit, bar_format=_LINE, leave=False)
                    line.n = min(seconds, options.time_limit)
                    line.set_description_str(describe(heard[0] if heard else None))
        finally:
            left.set()
            if line is not None:
                line.close()
        if not result.done():
            print("mupmp: stopping with the best plan so far; Ctrl-C again quits", file=sys.stderr)
    return result.result()


def describe(progress: Progress | None) -> str:
    if progress is None or progress.moves is None:
        text = "no sorting plan yet"
    else:
        text = f"best {counted(progress.moves, 'move')}, {metres(progress.distance or 0.0)}"
    if progress and progress.bounds.moves:
        text += f"; bound {counted(progress.bounds.moves, 'move')}"
        if progress.bounds.distance:
            text += f", {metres(progress.bounds.distance)}"
    return text
