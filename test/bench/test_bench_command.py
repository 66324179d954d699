import csv
import io
import os
import signal
import tarfile
import zipfile

import psutil
import pytest
from sketch import sketch

from mupmp_planner.bench import runs as bench_runs
from mupmp_planner.bench.instances import Instance, Selection, collect, generated_grid
from mupmp_planner.bench.runs import Task, run_all
from mupmp_planner.cli import main
from mupmp_planner.formats import write_scenario
from mupmp_planner.warehouse import InputError
from mupmp_planner.workers import Worker


@pytest.fixture
def folder(tmp_path):
    folder = tmp_path / "instances"
    folder.mkdir()
    write_scenario(folder / "=one.yaml", sketch("... 2SS 1SS", sides=["north"]))
    write_scenario(folder / "none.json", sketch("... 1SS 2SS", sides=["north"]))
    (folder / "broken.json").write_text("{")
    (folder / "notes.txt").write_text("not an instance")
    return folder


def rows(output):
    with (output / "results.csv").open() as file:
        return {row["instance"]: row for row in csv.DictReader(file)}


def test_a_folder_is_run_reported_plotted_and_resumed(folder, tmp_path, capsys):
    output, reference = tmp_path / "out", tmp_path / "optimum.csv"
    reference.write_text("instance,moves,distance\n=one.yaml,1,1\nnone.json,0,0\n")
    command = ["bench", str(folder), "-o", str(output), "--reference", str(reference)]
    assert main(command) == 0
    first = rows(output)
    assert {name: (row["status"], row["moves"]) for name, row in first.items()} == {
        "'=one.yaml": ("optimal", "1"),
        "none.json": ("optimal", "0"),
        "broken.json": ("refused", ""),
    }
    assert float(first["none.json"]["peak_mb"]) > 0
    report = " ".join(capsys.readouterr().out.split())
    assert "| Sorted | 2 |" in report and "| Equal | 2 |" in report
    assert all((output / f"{name}.png").stat().st_size for name in ("time", "moves", "distance"))

    results = output / "results.csv"
    results.write_text(results.read_text()[:-9])  # as after a kill in mid-line
    assert main([*command, "--no-plots"]) == 0
    again = rows(output)
    assert again.keys() == first.keys() and again["'=one.yaml"] == first["'=one.yaml"]
    assert again["none.json"]["status"] == "optimal"

    assert main([*command, "--time-limit", "3"]) == 2
    assert "time limit of 10 s" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--solver", "auto,magic"], "'magic' is not one of"),
        (["--seeds", "3-1"], "--seeds"),
        (["--jobs", "0"], "--jobs"),
        (["--time-limit", "0"], "time_limit"),
        (["--match", "nothing"], "no instance"),
        (["missing"], "missing: no such file"),
        (["--reference", "missing.csv"], "missing.csv: cannot read"),
    ],
)
def test_bad_flags_are_refused_before_any_run(flags, cause, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["bench", *flags]) == 2
    assert cause in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_the_generated_grid_has_the_papers_size():
    assert len(generated_grid(Selection())) == 2240
    (instance,) = generated_grid(Selection(["4x4_Layout_3x3*0.6*p_5"], {7}))
    assert len(instance.load().loads) == round(16 * 9 * 0.6)


def test_archives_are_filtered_and_never_unpack_outside_the_scratch_folder(tmp_path):
    with tarfile.open(tmp_path / "a.tar.xz", "w:xz") as tar:
        for name in ("../../data3-3-10.dat", "/x/data3-3-2.dat", "x/data3-3-3.dat"):
            tar.addfile(tarfile.TarInfo(name), io.BytesIO())
    with zipfile.ZipFile(tmp_path / "b.zip", "w") as zipped:
        zipped.writestr("data4-4-2.dat", "")
    sources, scratch = [tmp_path / "a.tar.xz", tmp_path / "b.zip"], tmp_path / "scratch"
    found = collect(sources, Selection(seeds={2, 10}), scratch)
    assert [one.name for one in found] == ["data3-3-2.dat", "data3-3-10.dat", "data4-4-2.dat"]
    assert all(scratch in one.path.resolve().parents for one in found)
    sources[0].write_bytes(sources[0].read_bytes()[:40])
    with pytest.raises(InputError, match="whole tar or zip"):
        collect(sources, Selection(), scratch)


def test_a_run_that_hangs_or_dies_is_recorded_and_the_rest_go_on(folder, tmp_path, monkeypatch):
    os.mkfifo(endless := tmp_path / "endless.json")  # reading it never ends
    stuck = Task(Instance("stuck", endless), "astar", 0.01)
    with monkeypatch.context() as patch:
        patch.setattr(bench_runs, "_GRACE", 0)
        assert [run.status for run in run_all([stuck], 1)] == ["hung"]

    submit, before = Worker.submit, set(psutil.Process().children())

    def submit_and_die(worker, task, seconds):
        future = submit(worker, task, seconds)
        if task is stuck:
            with endless.open("w"):  # which waits until the worker reads
                os.kill(worker.process.pid, signal.SIGKILL)
                worker.process.wait()
        return future

    monkeypatch.setattr(Worker, "submit", submit_and_die)
    sound = Task(Instance("sound", folder / "none.json"), "astar", 10)
    assert [run.status for run in run_all([stuck, sound], 1)] == ["crashed", "optimal"]
    assert set(psutil.Process().children()) <= before
