import contextlib
import os
import signal
import subprocess
import sys
import time

import psutil
import pytest
from chores import set_up
from ros_support import ROOT

from mupmp_planner.workers import OverrunError, Worker, WorkerError

PATIENCE = 60


@pytest.fixture
def worker():
    worker = Worker(set_up)
    yield worker
    worker.close()


def begun(worker, chore, folder):
    """The future of a chore that the process is known to be at."""
    mark = folder / "begun"
    future = worker.submit((chore, mark), PATIENCE)
    while not mark.exists() and not future.done():
        time.sleep(0.01)
    return future


def test_one_process_does_the_tasks_and_its_printing_does_no_harm(worker):
    pids = [worker.submit(("print", None), PATIENCE) for _ in range(2)]
    assert [each.result() for each in pids] == [worker.process.pid] * 2
    assert sys.platform == "win32" or os.getpgid(worker.process.pid) != os.getpgid(0)


@pytest.mark.parametrize(
    ("chore", "seconds", "error", "cause"),
    [("die", PATIENCE, WorkerError, "ended with status 7"), ("hang", 0, OverrunError, "overran")],
)
def test_a_task_that_dies_or_hangs_fails_alone(worker, chore, seconds, error, cause):
    bad, good = worker.submit((chore, None), seconds), worker.submit(("print", None), PATIENCE)
    with pytest.raises(error, match=cause):
        bad.result()
    assert good.result() == worker.process.pid


def test_an_interrupt_of_all_processes_is_left_to_the_parent(worker):
    first = worker.submit(("print", None), PATIENCE).result()
    os.kill(first, signal.SIGINT)
    assert worker.submit(("print", None), PATIENCE).result() == first


def test_stop_reaches_the_task_in_hand_and_those_that_wait_but_no_later_one(worker, tmp_path):
    first, second = begun(worker, "wait", tmp_path), worker.submit(("wait", None), PATIENCE)
    worker.stop()
    later = worker.submit(("stopped?", None), PATIENCE)
    assert (first.result(), later.result()) == ("stopped", False)
    assert "asked to stop" in str(second.exception())


def test_a_task_that_ignores_the_stop_is_ended(worker, tmp_path):
    future = begun(worker, "hang", tmp_path)
    worker.stop()
    assert isinstance(future.exception(PATIENCE / 2), OverrunError)


def test_closing_answers_every_task_and_leaves_no_process(worker, tmp_path):
    futures = [begun(worker, "hang", tmp_path), worker.submit(("print", None), PATIENCE)]
    worker.close()
    assert all(isinstance(each.exception(0), WorkerError) for each in futures)
    assert not psutil.pid_exists(worker.process.pid)


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGSTOP])
def test_a_process_that_dies_or_freezes_while_idle_is_replaced(worker, number):
    first = worker.submit(("print", None), PATIENCE).result()
    os.kill(first, number)
    larger_than_a_pipe = "x" * 2**20
    worker.submit((larger_than_a_pipe, None), 0.1).exception(PATIENCE)
    assert worker.submit(("print", None), PATIENCE).result() != first
    assert not psutil.pid_exists(first)


@pytest.mark.parametrize("chore", ["hang", "native"])
def test_a_busy_process_ends_when_its_parent_is_killed(tmp_path, chore):
    mark = tmp_path / "begun"
    script = (
        "import chores, pathlib, sys; from mupmp_planner.workers import Worker; "
        f"Worker(chores.set_up).submit(('{chore}', pathlib.Path(sys.argv[1])), 600).result()"
    )
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(ROOT), str(ROOT / "test")])}
    with subprocess.Popen([sys.executable, "-c", script, mark], env=environment) as parent:
        while not mark.exists() and parent.poll() is None:
            time.sleep(0.01)
        (child,) = psutil.Process(parent.pid).children()
        parent.kill()
    with contextlib.suppress(psutil.NoSuchProcess):
        while child.status() != psutil.STATUS_ZOMBIE:  # the test's time limit catches a survivor
            time.sleep(0.01)
