"""How a site wants its lanes used, beyond what physics demands."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum


class Share(str, Enum):
    """What may share a lane."""

    ANY = "any"
    SKU = "sku"  # one article
    BATCH = "batch"  # one batch of one article

    def __str__(self) -> str:
        return self.value


@dataclass(frozen=True)
class StorageRules:
    """For the site, or for one bay. In a bay's rules, None stands for the site's."""

    share: Share | None = None
    allow_mixing: bool | None = None  # a plan may break `share` where nothing else sorts
    empty_lanes: int | None = None  # to keep for deliveries, in the whole site or in that bay
