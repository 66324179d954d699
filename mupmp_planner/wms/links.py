"""Connections to a WMS's database and web server. No error of theirs shows a secret.

SQLAlchemy and requests are optional, so each is imported by the link that needs it.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from ssl import SSLCertVerificationError
from typing import TYPE_CHECKING, Any
from urllib.parse import urlsplit

from ..formats.document import BaseEntry
from ..formats.text import MAX_BYTES, prefix_errors, printable, read_text
from ..formats.values import is_loopback
from ..warehouse import InputError

if TYPE_CHECKING:
    from requests import Response
    from sqlalchemy.engine import Connection

_TIMEOUT = 30  # seconds without a word from the WMS
_POSTGRES = {
    "connect_timeout": _TIMEOUT,
    "keepalives_idle": _TIMEOUT,
    "tcp_user_timeout": 2_000 * _TIMEOUT,
}
_MAX_CAUSE = 300  # characters


class Outage(Exception):
    """The WMS has not been reached, or has done nothing, so it is safe to ask again."""


class NoAnswer(Exception):
    """The WMS may or may not have done what it was asked."""


class DatabaseEntry(BaseEntry):
    """The section `database` of the connector's file."""

    url: str
    secret_file: str = ""


class HttpEntry(BaseEntry):
    """The section `http` of the connector's file."""

    secret_file: str = ""
    user: str = ""  # for basic authentication
    header: str = ""  # that carries the secret, in place of a bearer token
    ca_file: str = ""
    allow_insecure: bool = False


class _Link:
    def __init__(self, folder: Path, secret_file: str) -> None:
        self._secret = ""
        if secret_file:
            with prefix_errors(folder / secret_file):
                self._secret = read_text(folder / secret_file).strip()
                if not self._secret.isprintable():
                    raise InputError("a secret is one line of text")

    def cause(self, text: object) -> str:
        """Return the `text` of an error as one short line, without the secret."""
        line = str(text).replace(self._secret, "***") if self._secret else str(text)
        return printable(" ".join(line.split())[:_MAX_CAUSE])


class Database(_Link):
    """The database of `entry`, whose paths are relative to `folder`. Raises InputError."""

    def __init__(self, entry: DatabaseEntry, folder: Path) -> None:
        import sqlalchemy

        super().__init__(folder, entry.secret_file)
        try:
            url = sqlalchemy.engine.make_url(entry.url)
        except (sqlalchemy.exc.ArgumentError, ValueError):
            raise InputError("url: expected one such as postgresql://user@host/name") from None
        if url.password or any(x in str(url.query).lower() for x in ("password", "pwd")):
            raise InputError("url: take the password out, and give it in a secret_file")
        options: dict[str, Any] = {}
        if url.drivername in ("postgresql", "postgresql+psycopg2"):
            url, options = url.set(drivername="postgresql+psycopg2"), _POSTGRES
        elif url.drivername == "sqlite":  # which would create a missing file
            address = (folder / (url.database or "")).absolute().as_uri()
            url = url.set(database=address, query={"mode": "rw", "uri": "true"})
        try:
            self._engine = sqlalchemy.create_engine(
                url.set(password=self._secret or None),
                poolclass=sqlalchemy.pool.NullPool,
                connect_args=options,
            )
        except (sqlalchemy.exc.ArgumentError, ImportError) as error:
            raise InputError(f"url: no driver for that database: {self.cause(error)}") from None

    @contextmanager
    def transaction(self, commit: bool) -> Iterator[Connection]:
        """Yield a connection. What is done on it is rolled back, unless `commit` is set.

        Raises Outage, NoAnswer if the commit is lost, or InputError if a row is rejected.
        """
        from sqlalchemy import exc

        failure: type[Exception] = Outage
        try:
            with self._engine.connect() as connection:
                transaction = connection.begin()
                yield connection
                failure = NoAnswer if commit else Outage
                transaction.commit() if commit else transaction.rollback()
        except exc.DBAPIError as error:
            lost = isinstance(error, exc.OperationalError | exc.InterfaceError)
            # A constraint, a bad value or the site's own RAISE is a verdict on the row. Anything
            # else, such as a database that is read-only for a while, may pass.
            state = getattr(error.orig, "pgcode", None) or ""
            is_verdict = isinstance(error, exc.IntegrityError | exc.DataError) or state[:2] == "P0"
            kind = failure if lost or error.connection_invalidated else Outage
            kind = InputError if is_verdict else kind
            raise kind(self.cause(error.orig)) from None
        except exc.SQLAlchemyError as error:
            raise InputError(self.cause(getattr(error, "orig", error))) from None


class Http(_Link):
    """Requests with the credentials of `entry`, whose paths are relative to `folder`."""

    def __init__(self, entry: HttpEntry, folder: Path) -> None:
        import requests

        super().__init__(folder, entry.secret_file)
        self._entry, self._request = entry, requests.request
        self._options: dict[str, Any] = (
            {"verify": str(folder / entry.ca_file)} if entry.ca_file else {}
        )
        self._headers: dict[str, bytes] = {}
        if self._secret and entry.user:
            self._options["auth"] = entry.user.encode(), self._secret.encode()
        elif self._secret:
            value = self._secret if entry.header else f"Bearer {self._secret}"
            self._headers[entry.header or "Authorization"] = value.encode()

    def check(self, url: str) -> None:
        """Raise InputError unless `url` is an address to which the secret may be sent."""
        try:
            parts = urlsplit(url)
        except ValueError:
            parts = urlsplit("")
        if parts.scheme not in ("http", "https") or not parts.hostname or "{" in parts.netloc:
            raise InputError("expected an address such as https://wms.example.com/stock")
        if "@" in parts.netloc:
            raise InputError("take the credentials out, and give them in the section http")
        is_private = parts.scheme == "https" or is_loopback(parts.hostname)
        if self._secret and not (is_private or self._entry.allow_insecure):
            raise InputError("the secret would be sent in clear; use https, or http.allow_insecure")

    def request(
        self, method: str, url: str, headers: dict[str, str], body: object = None
    ) -> tuple[Response, bytes]:
        """Return the response to a request with a `body` of JSON, and its content.

        No redirection is followed, as the secret would go along. Raises Outage or NoAnswer.
        """
        from urllib3.exceptions import ConnectTimeoutError  # also of a refused connection

        try:
            with self._request(
                method,
                url,
                headers={**self._headers, **headers},
                json=body,
                timeout=_TIMEOUT,
                allow_redirects=False,
                stream=True,
                **self._options,
            ) as response:
                content = bytearray()
                for chunk in response.iter_content(2**16):
                    content += chunk
                    if len(content) > MAX_BYTES:
                        raise NoAnswer(f"the answer is over the limit of {MAX_BYTES >> 20} MiB")
                return response, bytes(content)
        except (OSError, ValueError) as error:
            # The outer errors repeat the address, whose query may hold a key.
            chain: list[BaseException] = [error]
            while inner := chain[-1].__cause__ or chain[-1].__context__:
                chain.append(inner)
            unsent = any(
                isinstance(x, ConnectTimeoutError | SSLCertVerificationError) for x in chain
            )
            raise (Outage if unsent else NoAnswer)(self.cause(chain[-1])) from None
