"""How a site wants its lanes used, beyond what physics demands."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from .grid import StrEnum

if TYPE_CHECKING:
    from .stock import Load


class Share(StrEnum):
    """What may share a lane."""

    ANY = "any"
    SKU = "sku"  # one article
    BATCH = "batch"  # one batch of one article

    def group(self, load: Load) -> tuple[str, str]:
        """Equal for loads that may share a lane."""
        return "" if self is Share.ANY else load.sku, load.batch if self is Share.BATCH else ""


@dataclass(frozen=True)
class StorageRules:
    """For the site, or for one bay. In a bay's rules, None stands for the site's."""

    share: Share | None = None
    allow_mixing: bool | None = None  # a plan may break `share` where nothing else sorts
    empty_lanes: int | None = None  # to keep for deliveries, in the whole site or in that bay
    accepts: tuple[str, ...] | None = None  # the only load types that may be put there
