"""Installed copies work outside the checkout. Their dependencies come from this environment."""

import os
import shutil
import subprocess
import sys

import pytest
from ros_support import ROOT

PIP = (sys.executable, "-m", "pip", "--disable-pip-version-check")
OFFLINE = ("--no-index", "--no-deps", "--no-build-isolation")
SESSION = """
mupmp generate --example demo -o demo.yaml
mupmp plan demo.yaml -o plan.json
mupmp show demo.yaml plan.json -o plan.html
python -c 'import mupmp_planner.cli as module; print(module.__file__)'
"""


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def without_us():
    """The environment, less the checkout and its build."""
    environment = dict(os.environ, PATH=f"{os.path.dirname(sys.executable)}:{os.environ['PATH']}")
    for name in ("PYTHONPATH", "AMENT_PREFIX_PATH", "CMAKE_PREFIX_PATH", "LD_LIBRARY_PATH"):
        paths = environment.get(name, "").split(os.pathsep)
        environment[name] = os.pathsep.join(
            x for x in paths if x and x != str(ROOT) and "/colcon/" not in x
        )
    return environment


@pytest.fixture
def source(tmp_path):
    unwanted = shutil.ignore_patterns(".*", "__pycache__", "build", "install", "log", "*.egg-info")
    return shutil.copytree(ROOT, tmp_path / "src" / "mupmp_planner", ignore=unwanted)


@pytest.mark.parametrize("kind", ["wheel", "git"])
def test_pip_gives_the_command_with_its_templates_and_examples(tmp_path, source, kind):
    if kind == "wheel":
        run(*PIP, "wheel", *OFFLINE, "-w", tmp_path, source)
        (origin,) = tmp_path.glob("*.whl")
    else:
        identity = "-c user.name=test -c user.email=test@example.invalid"
        run("sh", "-ec", f"git init -q; git add .; git {identity} commit -qm all", cwd=source)
        origin = f"git+file://{source}"
    site = tmp_path / "site"
    run(*PIP, "install", *OFFLINE, "--target", site, origin)
    shutil.rmtree(source)
    environment = without_us()
    environment |= {"PYTHONPATH": str(site), "PATH": f"{site / 'bin'}:{environment['PATH']}"}
    # Each copy compiles the search for itself, and colcon's shows that an installed one can.
    session = SESSION.replace("mupmp plan", "mupmp plan --solver astar")
    assert str(site) in run("sh", "-ec", session, cwd=tmp_path, env=environment)
    assert (site / "mupmp_planner/ros/fastdds.xml").is_file()
    assert "<canvas" in (tmp_path / "plan.html").read_text()


def test_a_colcon_install_works_without_its_source(ros, tmp_path, source):
    if not shutil.which("colcon"):
        pytest.skip("colcon is not installed")
    environment, prefix = without_us(), tmp_path / "install" / "mupmp_planner"
    if build := os.environ.get("MUPMP_BUILD"):  # generating the messages again takes minutes
        run("cmake", "--install", build, "--prefix", prefix)
    else:
        run("colcon", "build", "--cmake-args", "-DBUILD_TESTING=OFF", cwd=tmp_path, env=environment)
        shutil.rmtree(tmp_path / "build")
    shutil.rmtree(tmp_path / "src")
    assert not any(path.is_symlink() for path in prefix.rglob("*"))
    assert list(prefix.rglob("mupmp_planner/ros/fastdds.xml"))
    setup = prefix / "share/mupmp_planner/local_setup.bash"
    script = f"source {setup}\n{SESSION}\npython -m mupmp_planner.ros.demo"
    output = run("bash", "-ec", script, cwd=tmp_path, env=environment)
    assert str(prefix) in output and "The warehouse is sorted" in output
