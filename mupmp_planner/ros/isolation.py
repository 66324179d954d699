"""Staying on this computer: a private network for one demo or test."""

from __future__ import annotations

import os
import random
import socket
import struct
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from . import FAST_DDS_PROFILES, PROFILES_VARIABLE

# Sites tend to use the low ids, and the ports of ids above 101 are among Linux's ephemeral ones.
_DOMAINS = range(50, 102)
_SIOCSIFFLAGS, _IFF_UP = 0x8914, 1


@contextmanager
def private_domain() -> Iterator[dict[str, str]]:
    """Yield environment variables for a loopback-only ROS domain that no other caller holds.

    Raises RuntimeError if all domains are taken.
    """
    for domain in random.SystemRandom().sample(_DOMAINS, len(_DOMAINS)):
        lock = FileLock(Path(tempfile.gettempdir(), f"mupmp-domain-{domain}.lock"))
        with suppress(Timeout, PermissionError):  # held, or another user's
            lock.acquire(timeout=0)
            break
    else:
        raise RuntimeError(f"all ROS domain ids from {_DOMAINS[0]} to {_DOMAINS[-1]} are taken")
    try:
        yield {
            "ROS_DOMAIN_ID": str(domain),
            "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST",
            "ROS_STATIC_PEERS": "",
            "ROS_DISCOVERY_SERVER": "",
            # A site's own profiles may name peers on other computers.
            PROFILES_VARIABLE: str(FAST_DDS_PROFILES),
            "SKIP_DEFAULT_XML_FILE": "1",
        }
    finally:
        lock.release()


def in_network_namespace(command: Sequence[str]) -> list[str] | None:
    """Return `command`, wrapped to run in a new network namespace, or None if none can be made.

    The namespace has only loopback. Gazebo needs that, since it sends multicast on every interface
    that it finds, whatever GZ_IP says.
    """
    for options in (["--net"], ["--net", "--map-root-user"]):
        wrapper = ["unshare", *options, sys.executable, "-m", __name__]
        try:
            if subprocess.run([*wrapper, "true"], capture_output=True).returncode == 0:
                return [*wrapper, *command]
        except FileNotFoundError:
            break
    return None


if __name__ == "__main__":  # the wrapper, inside the namespace
    import fcntl  # only Unix has it, and only Linux gets here

    with socket.socket() as handle:  # a new namespace has its loopback down
        fcntl.ioctl(handle, _SIOCSIFFLAGS, struct.pack("16sH22x", b"lo", _IFF_UP))
    os.execvp(sys.argv[1], sys.argv[1:])
