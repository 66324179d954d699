"""Running a command in a network that has only loopback.

Gazebo announces itself by multicast on every interface that it finds, whatever GZ_IP says.
"""

from __future__ import annotations

import os
import socket
import struct
import subprocess
import sys
from collections.abc import Sequence

_SIOCSIFFLAGS, _IFF_UP = 0x8914, 1


def confined(command: Sequence[str]) -> list[str] | None:
    """Return `command`, wrapped to run in a new network namespace, or None if none can be made."""
    for options in (["--net"], ["--net", "--map-root-user"]):
        wrapper = ["unshare", *options, sys.executable, __file__]
        try:
            if subprocess.run([*wrapper, "true"], capture_output=True).returncode == 0:
                return [*wrapper, *command]
        except FileNotFoundError:
            break
    return None


if __name__ == "__main__":
    import fcntl  # only Unix has it, and only Linux gets here

    with socket.socket() as handle:  # a new namespace has its loopback down
        fcntl.ioctl(handle, _SIOCSIFFLAGS, struct.pack("16sH22x", b"lo", _IFF_UP))
    os.execvp(sys.argv[1], sys.argv[1:])
