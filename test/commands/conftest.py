from pathlib import Path

import pytest

from mupmp_planner.cli import main


@pytest.fixture
def mupmp(capsys, tmp_path, monkeypatch):
    """Runs the command in an empty folder, and gives its status, output and errors."""
    monkeypatch.chdir(tmp_path)
    return lambda *words: (main([str(word) for word in words]), *capsys.readouterr())


@pytest.fixture
def write(mupmp):
    """Writes files into that folder: write(stock_csv=...) is stock.csv."""

    def write(**files):
        for name, text in files.items():
            Path(".".join(name.rsplit("_", 1))).write_text(text, encoding="utf-8")

    return write
