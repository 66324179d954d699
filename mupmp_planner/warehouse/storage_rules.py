"""The settings of the site's own rules: how it wants its lanes used, beyond what physics demands.

`admission.lane_refusals` checks them. docs/architecture.md lists all that a new rule touches.
"""

from __future__ import annotations

from dataclasses import dataclass

from .grid import StrEnum
from .load import Load


class Share(StrEnum):
    """Which loads may share a lane."""

    ANY = "any"
    SKU = "sku"  # those of one article
    BATCH = "batch"  # those of one batch of one article

    def group(self, load: Load) -> tuple[str, str]:
        """Return a key of `load` that is equal for the loads that may share a lane."""
        if self is Share.ANY:
            return "", ""
        return load.sku, load.batch if self is Share.BATCH else ""


@dataclass(frozen=True)
class StorageRules:
    """The rules of the site, or of one bay. In a bay's rules, None stands for the site's value."""

    share: Share | None = None  # which loads may share a lane
    allow_mixing: bool | None = None  # a plan may break `share` where nothing else sorts
    empty_lanes: int | None = None  # to keep for deliveries, in the whole site or in that bay
    accepts: tuple[str, ...] | None = None  # the only load types that may be put there
