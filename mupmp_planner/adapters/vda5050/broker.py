"""The connection to an MQTT broker, by paho-mqtt 1.6 or 2, which does TLS and reconnects."""

from __future__ import annotations

import getpass
import os
import secrets
import shutil
import socket
import ssl
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any, Protocol

from ...formats.values import is_loopback
from ...warehouse import InputError

_PREFIX = "MUPMP_MQTT_"
_KEEPALIVE = 15  # seconds, as the standard suggests
_RECONNECT_DELAYS = (1, 5)  # seconds before the first new attempt, and at most between two
HOST = "127.0.0.1"  # of a LocalBroker
_START_TIMEOUT = 60.0  # seconds, for a LocalBroker


class Log(Protocol):
    """A logger of ROS or of the standard library."""

    def info(self, text: str, /) -> object:
        """Log `text` as information."""

    def warning(self, text: str, /) -> object:
        """Log `text` as a warning."""


@dataclass(frozen=True, repr=False)
class Credentials:
    """Secrets and certificates. They never appear in a message, an error or a repr."""

    username: str = ""
    password: str = ""
    ca_file: str = ""
    cert_file: str = ""
    key_file: str = ""
    key_password: str = ""

    @classmethod
    def load(cls, path: str = "", environment: Mapping[str, str] = os.environ) -> Credentials:
        """Read the NAME=value lines of the file `path`, if given. `environment` overrides them.

        Raises InputError if the file cannot be read, or a value needs another that is missing.
        """
        names = {_PREFIX + item.name.upper(): item.name for item in fields(cls)}
        try:
            lines = Path(path).expanduser().read_text("utf-8-sig").splitlines() if path else []
        except OSError as error:
            raise InputError(f"{path}: cannot read: {error.strerror}") from None
        except UnicodeError:
            raise InputError(f"{path}: is not UTF-8 text") from None
        values = {}
        for index, line in enumerate(lines, 1):
            if line.strip() and not line.lstrip().startswith("#"):
                name, equals, value = line.partition("=")
                if not equals or name.strip() not in names:
                    raise InputError(
                        f"{path}, line {index}: expected NAME=value, where NAME is one of "
                        + ", ".join(names)
                    )
                values[names[name.strip()]] = value
        values |= {key: environment[name] for name, key in names.items() if environment.get(name)}
        for given, needed in (("password", "username"), ("key_file", "cert_file")):
            if values.get(given) and not values.get(needed):
                raise InputError(f"{_PREFIX}{given.upper()} needs {_PREFIX}{needed.upper()}")
        return cls(**values)


@dataclass(frozen=True)
class Broker:
    """Where the broker is, and how to log in. Raises InputError if that is unsafe or invalid."""

    host: str = "localhost"
    port: int = 0  # 0: 1883, or 8883 with TLS
    tls: bool = False  # a CA file or a client certificate turns it on too
    credentials: Credentials = field(default_factory=Credentials, repr=False)
    allow_insecure: bool = False  # do without TLS beyond loopback

    def __post_init__(self) -> None:
        if not self.host or any(mark in self.host for mark in "@/ "):
            # Not quoted, since a URL may hold a password.
            raise InputError("host: give a bare name or address, with no scheme, user or password")
        if not 0 <= self.port <= 65535:
            raise InputError(f"port: must be from 0 to 65535, not {self.port}")
        if not (self.encrypted or self.allow_insecure or is_loopback(self.host)):
            raise InputError(
                f"host: {self.host} is not on loopback, so the login and the orders would travel "
                f"in clear; set tls or {_PREFIX}CA_FILE, or else allow_insecure"
            )

    def __str__(self) -> str:
        return f"{self.host}:{self.tcp_port}"

    @property
    def encrypted(self) -> bool:
        """Whether TLS is used."""
        return self.tls or bool(self.credentials.ca_file or self.credentials.cert_file)

    @property
    def tcp_port(self) -> int:
        """The port in effect."""
        return self.port or (8883 if self.encrypted else 1883)

    def tls_context(self) -> ssl.SSLContext:
        """Return a context that always checks the broker's certificate. Raises InputError."""
        given, name = self.credentials, "CA_FILE"
        try:
            context = ssl.create_default_context(cafile=given.ca_file or None)
            name = "CERT_FILE, KEY_FILE or KEY_PASSWORD"
            if given.cert_file:
                # With a password, even an empty one, OpenSSL never prompts at the terminal.
                context.load_cert_chain(given.cert_file, given.key_file or None, given.key_password)
        except OSError as error:
            raise InputError(f"{_PREFIX}{name}: cannot be used: {error.strerror}") from None
        return context


class Connection:
    """A connection to `broker` that reports to `log`. Raises InputError without paho-mqtt.

    Subscribe and add listeners before `open`. All callbacks run on the connection's own thread.
    """

    def __init__(self, broker: Broker, log: Log) -> None:
        try:
            from paho.mqtt import client as mqtt
        except ImportError:
            raise InputError(
                "VDA 5050 needs paho-mqtt: apt install python3-paho-mqtt, or pip install paho-mqtt"
            ) from None
        self.connected = False
        self.changed = threading.Condition()  # guards what the handlers keep of the messages
        self._broker, self._log = broker, log
        self._last_warning = ""
        self._closing = False
        self._connack_string = mqtt.connack_string
        self._handlers: dict[str, tuple[Callable[[bytes], None], int]] = {}
        self._listeners: list[Callable[[bool], None]] = []
        # paho-mqtt 2 wants to be told which callback signatures are meant; 1.6 has one kind.
        versions = getattr(mqtt, "CallbackAPIVersion", None)
        options = {"callback_api_version": versions.VERSION2} if versions else {}
        self._client = mqtt.Client(client_id=f"mupmp-{secrets.token_hex(8)}", **options)
        self._client.on_connect = self._on_connect
        self._client.on_connect_fail = self._on_connect_fail
        self._client.on_disconnect = self._on_disconnect
        self._client.on_message = self._on_message
        self._client.reconnect_delay_set(*_RECONNECT_DELAYS)
        login = broker.credentials
        if login.username:
            self._client.username_pw_set(login.username, login.password or None)
        if broker.encrypted:
            self._client.tls_set_context(broker.tls_context())
        elif login.password and not is_loopback(broker.host):
            log.warning(f"the password goes to {broker} unencrypted; use TLS")

    def subscribe(
        self, topic: str, handler: Callable[[bytes], None], retained: bool = False
    ) -> None:
        """Pass each payload on `topic` to `handler`. An InputError from that is logged.

        `retained` is for topics that are retained by design, with QoS 1. On any other topic, a
        retained message is stale, and is ignored.
        """
        self._handlers[topic] = (handler, int(retained))

    def add_listener(self, listener: Callable[[bool], None]) -> None:
        """Call `listener` with True each time the connection is made, and False when it is lost."""
        self._listeners.append(listener)

    def set_will(self, topic: str, payload: str) -> None:
        """Have the broker publish `payload` on `topic` if the connection breaks."""
        self._client.will_set(topic, payload, qos=1, retain=True)

    def publish(self, topic: str, payload: str, retained: bool = False) -> None:
        """Send `payload` on `topic`, with QoS 1 if `retained`.

        Without a connection the message is dropped: a late order would be a wrong one.
        """
        if self.connected:
            self._client.publish(topic, payload, qos=int(retained), retain=retained)

    def open(self) -> None:
        """Return at once, and keep trying to connect until the broker is there."""
        self._client.connect_async(self._broker.host, self._broker.tcp_port, _KEEPALIVE)
        self._client.loop_start()

    def close(self) -> None:
        """Disconnect, and end the connection's thread."""
        self._closing = True
        self._client.disconnect()
        self._client.loop_stop()

    def _on_connect(self, _client: Any, _data: Any, _flags: Any, code: Any, *_: Any) -> None:
        if code != 0:
            cause = self._connack_string(code)
            self._warn(f"the broker at {self._broker} refused the login: {cause}")
            return
        for topic, (_handler, qos) in self._handlers.items():
            self._client.subscribe(topic, qos)
        self._log.info(f"connected to the broker at {self._broker}")
        self._last_warning = ""
        self._set_connected(True)

    def _on_connect_fail(self, *_: Any) -> None:
        # paho passes no cause, but calls this while it handles the exception.
        self._warn(f"cannot reach the broker at {self._broker}: {sys.exc_info()[1]}; retrying")

    def _on_disconnect(self, *_: Any) -> None:
        if self.connected:
            if not self._closing:
                self._warn(f"lost the broker at {self._broker}; trying to reconnect")
            self._set_connected(False)
        elif not self._last_warning and not self._closing:
            self._warn(f"the broker at {self._broker} hung up; does it want TLS or a certificate?")

    def _on_message(self, _client: Any, _data: Any, message: Any) -> None:
        handler, retained = self._handlers[message.topic]
        if message.payload and (retained or not message.retain):
            try:
                handler(message.payload)
            except InputError as error:
                self._warn(f"ignored a message on {message.topic}: {error}")

    def _set_connected(self, connected: bool) -> None:
        self.connected = connected
        for listener in self._listeners:
            listener(connected)

    def _warn(self, text: str) -> None:
        if text != self._last_warning:
            self._last_warning = text
            self._log.warning(text)


class LocalBroker:
    """A Mosquitto on loopback, so that a demo or a test reaches no real vehicle.

    Its configuration, with the further lines `settings`, is written to `folder`. Raises InputError
    if Mosquitto is not installed or does not start.
    """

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
        """Start it, also again after `close`, and wait until it listens. Raises InputError."""
        self._process = subprocess.Popen(self._command)
        deadline = time.monotonic() + _START_TIMEOUT
        while not self._listens():
            if self._process.poll() is not None or time.monotonic() > deadline:
                self.close()
                raise InputError("mosquitto did not start")
            time.sleep(0.02)

    def close(self) -> None:
        """End it."""
        self._process.kill()
        self._process.wait()

    def _listens(self) -> bool:
        with socket.socket() as probe:
            return probe.connect_ex((HOST, self.port)) == 0
