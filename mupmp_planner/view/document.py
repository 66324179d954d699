"""A page as one HTML text: the floor and lists that both pages have, and a page's own parts."""

from __future__ import annotations

import base64
import hashlib
import json
from collections.abc import Sequence
from importlib.resources import files
from string import Template

_SHARED_SCRIPTS = (
    *("text.js", "stock.js", "camera.js", "shapes.js", "floor.js", "traffic.js"),
    *("legend.js", "lists.js", "card.js", "gestures.js", "viewer.js"),
)


def document(name: str, scripts: Sequence[str], data: object, *, connects: bool = False) -> str:
    """`name` is that of its own .html and .css. Only a page that `connects` reaches a server."""
    script = "\n".join(['"use strict";', *map(_asset, (*_SHARED_SCRIPTS, *scripts))])
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    policy = [
        "default-src 'none'; form-action 'none'; img-src data:; style-src 'unsafe-inline'",
        f"script-src 'sha256-{digest}'",
        *["connect-src 'self'"] * connects,
    ]
    return Template(_asset("page.html")).substitute(
        policy="; ".join(policy),
        style=_asset("page.css") + _asset(f"{name}.css"),
        own=_asset(f"{name}.html"),
        # With every `<` escaped, no load id can end the element that holds the data.
        data=json.dumps(data, separators=(",", ":")).replace("<", "\\u003c"),
        script=script,
    )


def _asset(name: str) -> str:
    return files("mupmp_planner.view").joinpath("assets").joinpath(name).read_text("utf-8")
