import os
import sys
import time

import psutil
import pytest
from chores import set_up

from mupmp_planner import workers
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


def test_stop_reaches_the_task_in_hand_and_those_that_wait_but_no_later_one(worker, tmp_path):
    first, second = begun(worker, "wait", tmp_path), worker.submit(("wait", None), PATIENCE)
    worker.stop()
    later = worker.submit(("stopped?", None), PATIENCE)
    assert (first.result(), later.result()) == ("stopped", False)
    assert "asked to stop" in str(second.exception())


def test_a_task_that_ignores_the_stop_is_ended(worker, tmp_path, monkeypatch):
    monkeypatch.setattr(workers, "_STOP_SECONDS", 0.01)
    future = begun(worker, "hang", tmp_path)
    worker.stop()
    assert isinstance(future.exception(PATIENCE / 2), OverrunError)


def test_closing_answers_every_task_and_leaves_no_process(worker, tmp_path):
    futures = [begun(worker, "hang", tmp_path), worker.submit(("print", None), PATIENCE)]
    worker.close()
    assert all(isinstance(each.exception(0), WorkerError) for each in futures)
    assert not psutil.pid_exists(worker.process.pid)
