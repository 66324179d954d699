"""Logins and TLS."""

import logging
import shutil
import subprocess
from contextlib import closing

import pytest
from mosquitto import Mosquitto, until

from mupmp_planner.adapters.vda5050.broker import Broker, Connection, Credentials
from mupmp_planner.warehouse import InputError

LOG = logging.getLogger("vda5050")


def test_tls_and_a_password_are_used_and_never_logged(tmp_path, caplog):
    if not (shutil.which("openssl") and shutil.which("mosquitto_passwd")):
        pytest.skip("needs openssl and mosquitto_passwd")
    for command in (
        "openssl req -x509 -newkey rsa:2048 -nodes -keyout key -out ca -subj /CN=broker "
        "-addext subjectAltName=IP:127.0.0.1",
        "mosquitto_passwd -b -c users fleet s3cret",
    ):
        subprocess.run(command.split(), cwd=tmp_path, check=True, capture_output=True)
    files = f"certfile {tmp_path}/ca\nkeyfile {tmp_path}/key\npassword_file {tmp_path}/users"
    secrets = tmp_path / "secrets"
    secrets.write_text(f"MUPMP_MQTT_USERNAME=fleet\nMUPMP_MQTT_CA_FILE={tmp_path}/ca\n")
    caplog.set_level(logging.INFO)
    with closing(Mosquitto(tmp_path, files)) as server:
        for password, line in (("s3cre7", "refused the login"), ("s3cret", "connected to")):
            login = Credentials.load(str(secrets), {"MUPMP_MQTT_PASSWORD": password})
            broker = Broker("127.0.0.1", server.port, credentials=login)
            with closing(Connection(broker, LOG)) as link:
                link.open()
                until(lambda line=line: line in caplog.text)
    assert "s3cre" not in caplog.text + repr(broker) + repr(login)
    secrets.write_text("s3cret")
    with pytest.raises(InputError, match="line 1") as refusal:
        Credentials.load(str(secrets))
    assert "s3cret" not in str(refusal.value).replace(str(secrets), "")


@pytest.mark.parametrize("host", ["broker.invalid", "192.0.2.1", "localhost.invalid", "::"])
def test_a_broker_beyond_loopback_needs_tls_or_an_explicit_opt_out(host):
    """A Broker is only a description, so nothing is connected to."""
    with pytest.raises(InputError, match="allow_insecure"):
        Broker(host)
    assert Broker(host, tls=True).tcp_port == 8883
    assert Broker(host, allow_insecure=True).tcp_port == 1883
    assert not any(Broker(own).encrypted for own in ("localhost", "127.0.0.2", "::1"))
