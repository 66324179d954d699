import os
import shutil
import subprocess
import sys

import pytest
from ros_support import ROOT

from mupmp_planner.planning.solvers.kernels import CACHE_FOLDER
from mupmp_planner.planning.solvers.search.compiled import make_ready

COMMAND = "-m", "mupmp_planner.planning.solvers.search.compiled"


@pytest.fixture
def cache(tmp_path):
    """A whole cache of its own."""
    assert make_ready()
    return shutil.copytree(CACHE_FOLDER, tmp_path / "mupmp_planner" / CACHE_FOLDER.name)


def run(home, *arguments):
    environment = os.environ | {"XDG_CACHE_HOME": str(home)}
    done = subprocess.run(
        [sys.executable, *arguments], env=environment, cwd=ROOT, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done


def test_a_whole_cache_is_loaded_without_a_word(cache):
    assert run(cache.parents[1], *COMMAND).stderr == ""


def test_a_damaged_kernel_is_compiled_anew_and_not_within_the_time_limit(cache):
    for file in cache.rglob("branch_and_bound.*"):
        file.write_bytes(file.read_bytes()[:100])
    plan = "-m", "mupmp_planner", "plan", "mupmp_planner/examples/demo.yaml"
    done = run(cache.parents[1], *plan, "--time-limit", "2")
    assert done.stderr.count("compiling") == 1 and "sorted with" in done.stdout
    assert run(cache.parents[1], *COMMAND).stderr == ""


def test_where_no_cache_can_be_made_a_temporary_folder_serves(tmp_path):
    (home := tmp_path / "file").touch()
    code = (
        "import os, mupmp_planner.planning.solvers.kernels as k; print(os.listdir(k.CACHE_FOLDER))"
    )
    assert run(home, "-c", code).stdout == "[]\n"
