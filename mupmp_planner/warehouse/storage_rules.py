"""The settings of the site's own rules: how it wants its lanes used, beyond what physics demands.

To add a site rule:

1. Add its setting to `StorageRules`, or to `Load` if it differs from pallet to pallet. The
   scenario file gets its key in `formats/`.
2. Check it in `admission.lane_refusals`, with a new member of `Refusal`. Put-away advice, `check`,
   the simulators, the node and the planner all ask there.
3. Have `Site.has_rules` and `Site.kind`, in `planning/lanes/corridors.py`, know of it. The solvers
   skip the check on a site without rules, and take loads of one kind to be interchangeable.
4. Restate it for the compiled searches, in `admits` of `planning/solvers/kernels/lanes.py` and in
   `_admits` of `kernels/physical.py`. `load_fields` in `search/packed.py` gives them the values.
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
