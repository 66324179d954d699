"""The console's parameters."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

from ...fleet.settings import setting
from ...formats.text import naming, read_text
from ...warehouse import InputError

_LEAST_SECRET = 12  # characters; nothing else slows guessing down
_LAST_PORT = 65535


@dataclass(frozen=True)
class ConsoleSettings:
    address: str = setting("127.0.0.1", "The address to listen on; 0.0.0.0 for all.", fixed=True)
    port: int = setting(8080, "The port to listen on; 0 for any that is free.", fixed=True)
    host_names: str = setting(
        "", "Names besides localhost by which browsers may call it, with commas.", fixed=True
    )
    certificate: str = setting(
        "", "A PEM file with a certificate and its key, for HTTPS.", fixed=True
    )
    secret_file: str = setting(
        "", "The file with the secret that commands need; empty for read-only.", fixed=True
    )
    stale_after: float = setting(
        3.0, "Seconds without a status after which the planner is silent.", least=1.5, fixed=True
    )
    scenario: str = setting("", "The file with the layout; empty for the planner's.", fixed=True)
    layout_codes: str = setting("", "As the planner's; empty for the planner's.", fixed=True)
    locations: str = setting("", "The table of locations; empty for the planner's.", fixed=True)

    def __post_init__(self) -> None:
        if self.port > _LAST_PORT:
            raise InputError(f"parameter port: must be at most {_LAST_PORT}, not {self.port}")
        if not self.address.strip():
            raise InputError("parameter address: is empty; give 0.0.0.0 to listen on all")

    def read_secret(self) -> str | None:
        if not self.secret_file:
            return None
        with naming(f"parameter secret_file: {self.secret_file}"):
            secret = read_text(Path(self.secret_file)).strip()
            if len(secret) < _LEAST_SECRET or "\n" in secret:
                raise InputError(f"must be one line of at least {_LEAST_SECRET} characters")
        return secret
