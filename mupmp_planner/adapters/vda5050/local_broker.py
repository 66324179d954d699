"""A Mosquitto of one's own, on loopback, so that a demo or a test cannot reach real vehicles."""

from __future__ import annotations

import getpass
import os
import shutil
import socket
import subprocess
import time
from pathlib import Path

from ...warehouse import InputError

HOST = "127.0.0.1"
_PATIENCE = 60.0  # seconds for it to start


class LocalBroker:
    def __init__(self, folder: Path, settings: str = "allow_anonymous true") -> None:
        program = shutil.which("mosquitto") or shutil.which("mosquitto", path="/usr/sbin")
        if not program:
            raise InputError("mosquitto is not installed: sudo apt install mosquitto")
        with socket.create_server((HOST, 0)) as probe:
            self.port: int = probe.getsockname()[1]
        file = folder / "mosquitto.conf"
        file.write_text(
            f"user {getpass.getuser()}\nlistener {self.port} {HOST}\nlog_type error\n{settings}\n"
        )
        self._command = [program, "-c", os.fspath(file)]
        self.start()

    def start(self) -> None:
        self._process = subprocess.Popen(self._command)
        deadline = time.monotonic() + _PATIENCE
        while not self._listens():
            if self._process.poll() is not None or time.monotonic() > deadline:
                self.close()
                raise InputError("mosquitto did not start")
            time.sleep(0.02)

    def close(self) -> None:
        self._process.kill()
        self._process.wait()

    def _listens(self) -> bool:
        with socket.socket() as probe:
            return probe.connect_ex((HOST, self.port)) == 0
