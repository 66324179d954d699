"""Real nodes in tests: the `ros` fixture, and skipping where ROS is absent."""

import contextlib
import importlib
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
import yaml

from mupmp_planner.ros.isolation import private_domain

ROOT = Path(__file__).resolve().parent.parent
PATIENCE = 90.0  # seconds; reached only when something is wrong


def need_ros(*extras):
    """Skip the test, or the module, without ROS 2, our built messages or these other modules."""
    for module in ("rclpy", "mupmp_planner.msg", *extras):
        try:
            importlib.import_module(module)
        except ModuleNotFoundError as error:
            if error.name != module and not module.startswith(f"{error.name}."):
                raise
            reason = "our messages are not built" if module == "mupmp_planner.msg" else None
            pytest.skip(reason or f"{error.name} is not installed", allow_module_level=True)


class Program:
    """A child process in a process group of its own, with its output in a file."""

    def __init__(self, command, log):
        self.command = [str(word) for word in command]
        self._log = log
        with log.open("w") as file:
            self.process = subprocess.Popen(
                self.command,
                stdin=subprocess.DEVNULL,
                stdout=file,
                stderr=subprocess.STDOUT,
                start_new_session=True,
            )

    @property
    def output(self):
        return self._log.read_text(errors="replace")

    def wait(self, timeout=PATIENCE):
        """The exit status."""
        return self.process.wait(timeout)

    def interrupt(self):
        """Press Ctrl-C, which reaches the whole group, and return the exit status."""
        os.killpg(self.process.pid, signal.SIGINT)
        return self.wait()

    def kill(self):
        with contextlib.suppress(ProcessLookupError):
            os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait()


class Ros:
    """A private ROS network. `node` is the test's own, and spins while the test waits."""

    def __init__(self, folder, namespace="/"):
        import rclpy
        from rclpy.executors import SingleThreadedExecutor

        self._folder = folder
        self._programs = []
        self.context = rclpy.Context()
        self.context.init(args=[])
        self.executor = SingleThreadedExecutor(context=self.context)
        self.node = rclpy.create_node("test", namespace=namespace, context=self.context)
        self.executor.add_node(self.node)

    def run(self, *command):
        """Start any program on this network."""
        program = Program(command, self._folder / f"program-{len(self._programs)}.log")
        self._programs.append(program)
        return program

    def start(self, module, *arguments, namespace=None, **parameters):
        """Start a node: a module's name, or the Path of a script."""
        target = [module] if isinstance(module, Path) else ["-m", module]
        options = ["-r", f"__ns:=/{namespace.strip('/')}"] if namespace else []
        if parameters:
            values = {k: str(v) if isinstance(v, Path) else v for k, v in parameters.items()}
            file = self._folder / f"parameters-{len(self._programs)}.yaml"
            file.write_text(yaml.safe_dump({"/**": {"ros__parameters": values}}))
            options += ["--params-file", file]
        return self.run(sys.executable, *target, "--ros-args", *options, *arguments)

    def until(self, condition, timeout=PATIENCE):
        """Spin until the condition gives something true, and return that."""
        deadline = time.monotonic() + timeout
        while not (value := condition()):
            if time.monotonic() > deadline:
                pytest.fail(f"the condition did not come true in {timeout:g} s")
            self.executor.spin_once(0.02)
        return value

    def result(self, future):
        self.until(future.done)
        return future.result()

    def listen(self, kind, topic, qos=100):
        """A list that grows by each message on the topic."""
        received = []
        self.node.create_subscription(kind, topic, received.append, qos)
        return received

    def call(self, kind, service, request=None):
        client = self.node.create_client(kind, service)
        self.until(client.service_is_ready)
        response = self.result(client.call_async(request or kind.Request()))
        self.node.destroy_client(client)
        return response

    def action_client(self, kind, action):
        """A client, once its server is there."""
        from rclpy.action import ActionClient

        client = ActionClient(self.node, kind, action)
        self.until(client.server_is_ready)
        return client

    def close(self):
        for program in self._programs:
            # A node that is killed leaves its shared memory behind, so ask first.
            if program.process.poll() is None:
                program.process.send_signal(signal.SIGINT)
        for program in self._programs:
            with contextlib.suppress(subprocess.TimeoutExpired):
                program.wait(5)
            program.kill()
            print(f"$ {' '.join(program.command)}\n{program.output}")  # shown for a failed test
        for node in self.executor.get_nodes():
            node.destroy_node()
        self.executor.shutdown()
        self.context.shutdown()


@pytest.fixture
def ros(tmp_path_factory, monkeypatch):
    need_ros()
    folder = tmp_path_factory.mktemp("ros")
    with private_domain() as variables:
        for name, value in {**variables, "ROS_HOME": folder, "PYTHONUNBUFFERED": 1}.items():
            monkeypatch.setenv(name, str(value))
        monkeypatch.setenv("PYTHONPATH", f"{ROOT}{os.pathsep}{ROOT / 'test'}", prepend=os.pathsep)
        with contextlib.closing(Ros(folder)) as network:
            yield network
