import os
import shutil
import subprocess
import sys

import pytest
from ros_support import ROOT

from mupmp_planner.planning.solvers.search import compiled

pytest.importorskip("numba")
SEARCH = "from mupmp_planner.planning.solvers.search import compiled; import sys; "


@pytest.fixture
def cache(tmp_path):
    """A whole cache of its own."""
    assert compiled.make_ready()
    folder = compiled._folder()
    return shutil.copytree(folder, tmp_path / "mupmp_planner" / folder.name)


def run(home, *arguments):
    environment = os.environ | {"XDG_CACHE_HOME": str(home)}
    done = subprocess.run(
        [sys.executable, *arguments], env=environment, cwd=ROOT, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


def test_a_whole_cache_is_loaded_without_numba(cache):
    code = SEARCH + "print(compiled.prepare(), 'numba' in sys.modules, compiled.is_compiling())"
    assert run(cache.parents[1], "-c", code) == "True False False"


def test_a_truncated_cache_is_made_anew(cache):
    file = cache / "exact.zip"
    file.write_bytes(file.read_bytes()[:5000])
    code = SEARCH + "print(compiled.prepare(False), compiled.is_compiling(), compiled.make_ready())"
    assert run(cache.parents[1], "-c", code) == "False True True"


@pytest.mark.parametrize("place", [0, 10, 100, 5000, -30, -1])
def test_damage_anywhere_is_never_loaded(cache, place):
    file, whole = cache / "greedy.zip", compiled._read(cache, "greedy")
    content = bytearray(file.read_bytes())
    file.write_bytes(content[:place])
    assert compiled._read(cache, "greedy") is None
    content[place] ^= 0xFF
    file.write_bytes(content)
    assert compiled._read(cache, "greedy") in (None, whole)


def test_where_no_cache_can_be_made_a_temporary_folder_serves(tmp_path):
    (home := tmp_path / "file").touch()
    code = SEARCH + "import os; print(os.access(compiled._folder(), os.W_OK))"
    assert run(home, "-c", code) == "True"


def test_the_command_of_the_manual_compiles(cache):
    (cache / "lock").unlink(missing_ok=True)
    run(cache.parents[1], "-m", "mupmp_planner.planning.solvers.search.compiled")
    assert all(compiled._read(cache, name) for name in compiled.KERNELS)
