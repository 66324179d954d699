"""Staying on this computer: loopback addresses, and a ROS network for one demo or test."""

from __future__ import annotations

import ipaddress
import random
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from . import FAST_DDS_PROFILES, PROFILES_VARIABLE

# Sites tend to use the low ids, and the ports of ids above 101 are among Linux's ephemeral ones.
_DOMAINS = range(50, 102)


def is_loopback(host: str) -> bool:
    """Return whether `host`, a name or an address, always means this computer, without DNS."""
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host.lower() == "localhost"


@contextmanager
def private_domain() -> Iterator[dict[str, str]]:
    """Yield environment variables for a loopback-only ROS domain that no other caller holds.

    Raises RuntimeError if all domains are taken.
    """
    for domain in random.SystemRandom().sample(_DOMAINS, len(_DOMAINS)):
        if (lock := _claim(domain)) is not None:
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


def _claim(domain: int) -> FileLock | None:
    lock = FileLock(Path(tempfile.gettempdir(), f"mupmp-domain-{domain}.lock"))
    try:
        lock.acquire(timeout=0)
    except (Timeout, PermissionError):  # held, or another user's
        return None
    return lock
