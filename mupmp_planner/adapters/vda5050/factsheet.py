"""Whether a vehicle, by its own factsheet, can sort this site."""

from __future__ import annotations

from ...warehouse import Layout
from .messages import decode, field, number
from .versions import from_version


def shortcoming(payload: bytes, layout: Layout, load_type: str) -> str | None:
    """What rules the vehicle out. Whatever the factsheet does not state is taken to be fine."""
    sheet = from_version(decode(payload))
    if actions := field(field(sheet, "protocolFeatures", dict, {}), "agvActions", list, []):
        on_nodes = {
            field(action, "actionType", str)
            for action in actions
            if "NODE" in field(action, "actionScopes", list, ["NODE"])
        }
        if lacking := [kind for kind in ("pick", "drop") if kind not in on_nodes]:
            return f"has no {' and no '.join(lacking)} action for nodes"
    sets = field(field(sheet, "loadSpecification", dict, {}), "loadSets", list, [])
    sets = [each for each in sets if field(each, "loadType", str, "") == load_type] or sets
    # Vehicles write 0 for a limit that they do not know.
    highest = max((number(each, "maxLoadhandlingHeight", 0.0) for each in sets), default=0.0)
    highest = highest or number(field(sheet, "physicalParameters", dict, {}), "heightMax", 0.0)
    if 0 < highest < (top := round((layout.most_tiers - 1) * layout.tier_height, 4)):
        return f"lifts to at most {highest:g} m, but the top tier is at {top:g} m"
    lowest = min((number(each, "minLoadhandlingHeight", 0.0) for each in sets), default=0.0)
    if lowest > layout.tier_height / 2:
        return f"handles no load below {lowest:g} m, so none on the floor"
    return None
