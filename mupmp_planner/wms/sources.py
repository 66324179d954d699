"""Fetching one table of a WMS: from a folder of exports, by an SQL query, or over HTTP."""

from __future__ import annotations

import csv
import glob
import io
import json
import os
import re
import time
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from email.utils import mktime_tz, parsedate_tz
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import urljoin, urlsplit

from ..formats.text import MAX_BYTES, InMemory, prefix_errors, quoted, read_bytes
from ..formats.wms.sheets import MAX_LINES
from ..warehouse import InputError
from .links import Database, Http, NoAnswer, Outage

SETTLE = 2.0  # seconds for which a file must be unchanged
_MAX_PAGES = 1000
_NEXT_PAGE = re.compile(r"(@?odata\.|_+)?next(_?(link|url|page))?", re.IGNORECASE)
_MORE_PAGES = re.compile(r"(has_?)?more|has_?next.*|next.*(token|cursor)", re.IGNORECASE)


class Fetched(NamedTuple):
    """A table as the WMS has given it."""

    file: InMemory | None  # None: it has no rows, and so no header
    time: float  # when it was true at the latest, in seconds since 1970
    is_ours: bool = False  # it is CSV in UTF-8, whichever encoding the site's files have


def fetch_file(pattern: str, folder: Path) -> Fetched:
    """Return the newest file in `folder` that fits `pattern`. Raises InputError or Outage."""
    try:
        paths = [folder / name for name in glob.glob(pattern, root_dir=folder)]
        if not paths:
            raise InputError(f"{folder / pattern}: no such file")
        path = max(paths, key=lambda each: (each.stat().st_mtime, each))
        before = path.stat()
        time.sleep(min(SETTLE, max(0.0, before.st_ctime + SETTLE - time.time())))
        with prefix_errors(path):
            data = read_bytes(path)
        if _version(path.stat()) != _version(before):
            raise Outage(f"{path} is being written")
    except OSError as error:
        raise Outage(f"{error.filename}: {error.strerror}") from None
    return Fetched(InMemory(re.sub(r"(?i)\.[gx]z$", "", str(path)), data), before.st_mtime)


def _version(status: os.stat_result) -> object:
    return status.st_ino, status.st_size, status.st_mtime_ns


def fetch_query(database: Database, sql: str, name: str) -> Fetched:
    """Return the rows of `sql` in `database` as the table `name`. Raises InputError or Outage."""
    from sqlalchemy import text

    started = time.time()
    with prefix_errors(name), database.transaction(commit=False) as connection:
        result = connection.execute(text(sql.replace(":", r"\:")))
        header, rows = list(result.keys()), result.fetchmany(MAX_LINES)
    return Fetched(_as_csv(name, header, rows), started, is_ours=True)


def fetch_url(http: Http, url: str, rows_key: str, live: bool) -> Fetched:
    """Return the CSV, the workbook or all the pages of JSON at `url`.

    `rows_key` is the dotted path to the rows in JSON, if they are not its only list. Unless it is
    `live`, the data is as old as its Last-Modified. Raises InputError or Outage.
    """
    name, started, size = url.partition("?")[0], time.time(), 0
    rows: list[dict[str, object]] = []
    with prefix_errors(name):
        for _ in range(_MAX_PAGES):
            try:
                response, data = http.request("GET", url, {"Accept": "application/json, */*"})
            except (Outage, NoAnswer) as error:
                raise Outage(f"{name}: {error}") from None
            headers, size = response.headers, size + len(data)
            if response.status_code != 200:
                raise Outage(f"{name}: HTTP {response.status_code} {http.cause(response.reason)}")
            if headers.get("Age", "").isdecimal():
                started = min(started, time.time() - int(headers["Age"]))
            if not live and (modified := parsedate_tz(headers.get("Last-Modified"))):
                started = min(started, mktime_tz(modified))
            kind, following = headers.get("Content-Type", ""), response.links.get("next", {})
            if "json" not in kind and not (rows or following):
                is_workbook = "spreadsheetml" in kind and not name.endswith(".xlsx")
                return Fetched(InMemory(f"{name} as .xlsx" if is_workbook else name, data), started)
            if not (link := _read_page(data, rows_key, rows, following.get("url", ""))):
                header = list(dict.fromkeys(key for row in rows for key in row))
                table = _as_csv(name, header, (map(row.get, header) for row in rows))
                return Fetched(table if rows else None, started, is_ours=True)
            if size > MAX_BYTES:
                break
            if urlsplit(urljoin(url, link))[:2] != urlsplit(url)[:2]:
                raise InputError("its next page is on another server")
            url = urljoin(url, link)
        raise InputError(f"more than the limit of {_MAX_PAGES:,} pages or {MAX_BYTES >> 20} MiB")


def _read_page(data: bytes, rows_key: str, rows: list[dict[str, object]], link: str) -> str:
    """Add the rows in `data` to `rows`. Return the next page's address: its own, else `link`."""
    try:
        page = json.loads(data, parse_int=str, parse_float=Decimal)
        fields = dict(_flattened(page)) if isinstance(page, dict) else {rows_key: page}
    except (ValueError, ArithmeticError, RecursionError) as error:
        raise InputError(f"not valid JSON: {error}") from None
    lists = [key for key, value in fields.items() if isinstance(value, list)]
    if rows_key not in lists and (rows_key or len(lists) != 1):
        found = ", ".join(map(quoted, lists)) or "none"
        raise InputError(f"name the list of rows with the key `rows`; its lists are: {found}")
    listed = fields[rows_key if rows_key in lists else lists[0]]
    if not all(isinstance(row, dict) for row in listed):
        raise InputError("expected a list of objects, one for each row")
    rows += (dict(_flattened(row)) for row in listed)
    has_more = ""
    for path, value in fields.items():
        key = path.removesuffix(".href").rpartition(".")[2]
        if value and _NEXT_PAGE.fullmatch(key) and re.search("[/?]", str(value)):
            link = link or value
        elif value and (_NEXT_PAGE.fullmatch(key) or _MORE_PAGES.fullmatch(key)):
            has_more = path
        elif re.fullmatch("total(_?count)?|count", key, re.IGNORECASE) and str(value).isdecimal():
            has_more = has_more or (path if float(value) > len(rows) else "")
    if has_more and not link:
        raise InputError(f"{quoted(has_more)} shows further pages, but no link leads there")
    return link


def _flattened(entry: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in entry.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def _as_csv(name: str, header: Sequence[str], rows: Iterable[Iterable[object]]) -> InMemory:
    def text(value: object) -> str:
        if isinstance(value, Decimal):  # 1.000 could be a thousand
            return re.sub(r"\.0*$", "", str(value))
        return "" if value is None else re.sub(r"[\r\n\0]", " ", str(value))

    buffer = io.StringIO()
    writer = csv.writer(buffer, quoting=csv.QUOTE_ALL)
    writer.writerow(header)
    writer.writerows(map(text, row) for row in rows)
    return InMemory(name, buffer.getvalue().encode(errors="replace"))
