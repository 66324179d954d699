"""The Layout Interchange Format, in which vehicle makers hand over their routes."""

from .export import grid_routes, lif_document
from .read import (
    Choice,
    LifFile,
    parse_lif,
    read_lif,
    read_routes_key,
    routed,
    with_routes,
)

__all__ = [
    "Choice",
    "LifFile",
    "grid_routes",
    "lif_document",
    "parse_lif",
    "read_lif",
    "read_routes_key",
    "routed",
    "with_routes",
]
