"""Start-up, reading 150,000 loads, and refusing files past a limit, each in a fresh process.

python benchmarks/reading.py [start] [read] [refuse]
"""

from __future__ import annotations

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

SIDE = 390  # cells; a little over 150,000
LAYOUT = {"sides": ["north"], "map": "\n".join(["." * SIDE, *["S" * SIDE] * SIDE])}
HEAD = f"layout: {json.dumps(LAYOUT)}\n"

Case = tuple[str, dict[str, str], str]  # its name, its files, and the words after `mupmp`


def loads(count: int) -> Iterator[tuple[str, int, int, int]]:
    return ((f"P{n}", 1 + n // SIDE, n % SIDE, 1 + n % 97) for n in range(count))


def as_json(count: int) -> str:
    rows = (f'{{"id":"{n}","row":{r},"col":{c},"priority":{p}}}' for n, r, c, p in loads(count))
    return f'{{"layout": {json.dumps(LAYOUT)}, "loads": [{",".join(rows)}]}}'


def as_yaml(count: int) -> str:
    rows = (f"- {{id: {n}, row: {r}, col: {c}, priority: {p}}}\n" for n, r, c, p in loads(count))
    return f"{HEAD}loads:\n{''.join(rows)}"


def as_csv(count: int) -> str:
    return "id,row,col,priority\n" + "".join(f"{n},{r},{c},{p}\n" for n, r, c, p in loads(count))


def start() -> Iterator[Case]:
    yield "--help", {}, "--help"
    files = {"a.yaml": 'layout: {map: ".\\nS"}', "p.json": '{"moves": []}'}
    yield "check, no loads", files, "check a.yaml p.json"
    files = {"a.yaml": 'layout: {map: "..\\nSS", tiers: 2}\nloads: [{id: A, row: 1, col: 0, '}
    files["a.yaml"] += "priority: 1}, {id: B, row: 1, col: 0, tier: 1, priority: 2}]"
    yield "plan, one move", files, "plan a.yaml"


def read() -> Iterator[Case]:
    """The plan is missing, so the command ends once the warehouse is read."""
    yield "150,000 loads, JSON", {"a.json": as_json(150_000)}, "check a.json none"
    yield "150,000 loads, YAML", {"a.yaml": as_yaml(150_000)}, "check a.yaml none"
    files = {"a.yaml": HEAD, "a.csv": as_csv(150_000)}
    yield "150,000 loads, CSV", files, "check a.yaml none --stock a.csv"


def refuse() -> Iterator[Case]:
    empty = f'{{"layout": {json.dumps(LAYOUT)}, "loads": [{"{}," * 30_000_000}{{}}]}}'
    yield "30 million {} loads", {"a.json": empty}, "plan a.json"
    yield "1,000,001 loads, JSON", {"a.json": as_json(1_000_001)}, "plan a.json"
    yield "1,000,001 loads, YAML", {"a.yaml": as_yaml(1_000_001)}, "plan a.yaml"
    files = {"a.yaml": HEAD, "a.csv": as_csv(1_000_001)}
    yield "1,000,001 loads, CSV", files, "plan a.yaml --stock a.csv"


def measure(files: dict[str, str], words: str, runs: int) -> str:
    """Return the processor time of the quickest of `runs`, the peak memory and the last message."""
    peak = "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0], file=sys.stderr)"
    program = f"import atexit, sys; atexit.register(lambda: {peak}); import mupmp_planner.cli as c"
    with tempfile.TemporaryDirectory() as folder:
        for name, text in files.items():
            Path(folder, name).write_text(text)
        seconds = []
        for _ in range(runs):
            before = sum(os.times()[2:4])
            command = [sys.executable, "-c", f"{program}; c.main()", *words.split()]
            done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
            seconds.append(sum(os.times()[2:4]) - before)
    *messages, kilobytes = done.stderr.splitlines()
    return f"{min(seconds):6.2f} s {int(kilobytes) >> 10:5} MB  {''.join(messages[-1:])}"


if __name__ == "__main__":
    parts = {"start": (start, 3), "read": (read, 1), "refuse": (refuse, 1)}
    for part in sys.argv[1:] or parts:
        cases, runs = parts[part]
        for name, files, words in cases():
            print(f"{name:24}{measure(files, words, runs)}", flush=True)
