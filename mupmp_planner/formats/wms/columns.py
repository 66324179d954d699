"""Finding the header of a WMS export, and the role of each column."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Mapping, Sequence

from ...warehouse import InputError
from ..text import quoted

# A role's own name wins. After it, a name on the left wins over those after a bar.
_NAMES = {
    "id": "loadid palletid pallet load lpn sscc hu handlingunit licenseplate licenceplate "
    "palletno palletnumber palletnr loadno loadnumber unitload unitloadid storageunit huid "
    "palette palettennr palettennummer palettenid ladeeinheit nve | barcode",
    "row": "rowno rownumber reihe zeile | y",
    "col": "column colno columnno columnnumber spalte | x",
    "tier": "level tierno levelno ebene layer | z",
    "location": "locationcode locationid loc bin storagebin binlocation storagelocation "
    "lagerplatz stellplatz | slot position platz",
    "priority": "prio prioritat prioritaet prioritygroup retrievalpriority | rank sequence",
    "due": "duedate duetime dueat duedatetime shipdate shippingdate shipby shiptime departure "
    "departuretime departuredate dispatchdate dispatchtime pickupdate pickuptime deadline "
    "fallig faellig falligkeit faelligkeit termin versanddatum | deliverydate liefertermin",
    "time": "timeofday uhrzeit",
    "locked": "lock blocked hold onhold gesperrt",
    "stackable": "stapelbar",
}
ROLES = tuple(_NAMES)

_RANKED = {
    name: (role, rank)
    for role, names in _NAMES.items()
    for rank, group in enumerate(f"{role} {names}".split("|"))
    for name in group.split()
}


def column_mapping(text: str) -> tuple[str, str]:
    """ROLE=NAME. An empty name says that no column has the role."""
    role, equals, name = text.partition("=")
    if not equals or role.strip().lower() not in ROLES:
        raise ValueError(
            f"expected ROLE=NAME with a role of {', '.join(ROLES)}, not {quoted(text)}"
        )
    return role.strip().lower(), name


def candidates(header: Sequence[str], given: Mapping[str, str]) -> dict[str, list[int]]:
    """For each role that some column may have, the columns with the best claim to it."""
    keys = [_key(name) for name in header]
    found = {
        role: [index for index, key in enumerate(keys) if key == _key(name)]
        for role, name in given.items()
        if name
    }
    taken = {index for indices in found.values() for index in indices}
    claims: dict[str, dict[int, list[int]]] = {}
    for index, key in enumerate(keys):
        role, rank = _RANKED.get(key, ("", 0))
        if role and role not in given and index not in taken:
            claims.setdefault(role, {}).setdefault(rank, []).append(index)
    found |= {role: ranks[min(ranks)] for role, ranks in claims.items()}
    # A date and its time of day often have a column each.
    dues = {keys[index]: index for index in found.get("due", ())}
    if len(dues) == 2 and "time" not in given:
        date, time = sorted(dues)
        if date.endswith("date") and time == date.removesuffix("date") + "time":
            found["due"], found["time"] = [dues[date]], [dues[time]]
    elif "time" not in given:
        found.pop("time", None)  # alone, it may be the time of anything
    return {role: indices for role, indices in found.items() if indices}


def assign(header: Sequence[str], given: Mapping[str, str], located: bool) -> dict[str, int]:
    """The column of each role in use. With `located`, positions come from location codes."""
    found = candidates(header, given)
    for role in ("row", "col") if located else ("location",):
        if role == "location" and not {"row", "col"} <= found.keys():
            continue
        found.pop(role, None)
    for role, other in (("priority", "due"), ("due", "priority")):
        if given.get(role) and not given.get(other):
            found.pop(other, None)
    faults = [
        f"there is no column {quoted(name)}"
        for role, name in given.items()
        if name and _key(name) not in map(_key, header)
    ]
    faults += [
        f"{' and '.join(quoted(header[index]) for index in indices[:5])} could each be the "
        f"{role}; choose with --column {role}=NAME"
        for role, indices in found.items()
        if len(indices) > 1
    ]
    faults += _missing(found, given, header, located)
    if faults:
        names = ", ".join(quoted(name) for name in header[:40] if name)
        raise InputError(*faults, f"the columns are {names}")
    return {role: indices[0] for role, indices in found.items()}


def _missing(
    found: Mapping[str, list[int]], given: Mapping[str, str], header: Sequence[str], located: bool
) -> list[str]:
    needed = ["id", "location"] if located else ["id", "row", "col"]
    faults = []
    if not located and "location" in found:
        needed = ["id"]
        faults.append(
            f"say how the codes in {quoted(header[found['location'][0]])} are built, "
            "as in --location 'A-{row}-{col}-{tier}', or list them with --locations FILE"
        )
    faults += [
        f"no column is recognised as the {role}; name it with --column {role}=NAME"
        for role in needed
        if role not in found and not given.get(role)
    ]
    if not any(role in found or given.get(role) for role in ("priority", "due")):
        faults.append(
            "no column says when loads leave; name it with --column priority=NAME or due=NAME"
        )
    return faults


def _key(name: str) -> str:
    """Without case, accents, spaces and punctuation."""
    return (
        re.sub(r"[\W_]", "", unicodedata.normalize("NFKD", name[:200].casefold())) or name.strip()
    )
