"""The columns of a stock export, and which of them must be there."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from datetime import datetime, timezone

from ..text import quoted
from . import columns
from .table import Table

LIKE_LOCK = (
    r"\b(is|un)?(b?locked|lock)|\bblock(ing)? ?(flag|code|reason|ind|status)|\b(on)?hold\b|"
    r"\bheld\b|sperr|quarant|frozen|\brestricted|\b(im|un|not )mov|do not move"
)
_STATUS = r"stat(us|e)\b|stock type|bestandsart|^(is )?(released|available|freigegeben)$"
_UNFIT = r"^(no?|nein|false|pending|q[ac])$|damag|defe[ck]t|reject|recall|inspection|prufung"
_DELIVERY = ("deliverydate", "liefertermin")  # to us, or by us

STOCK = columns.Columns(
    {
        "id": f"{columns.LOAD} | barcode",
        **columns.SLOT,
        "location": columns.LOCATION,
        "position": "pos positionno positioninbin positioninlane binposition laneposition",
        "entered": "enteredat enteredbin inbinsince binentry binentrydate movedin movedindate",
        "priority": "prio prioritat prioritaet prioritygroup retrievalpriority | rank sequence",
        "due": f"{columns.DUE} | {' '.join(_DELIVERY)}",
        "locked": "lock islocked gesperrt",
        "hold": "onhold held isheld qahold qualityhold",
        "hold_until": "helduntil onholduntil holdend holdends quarantineuntil blockeduntil "
        "gesperrtbis sperrfrist",
        "stackable": "isstackable stapelbar",
        "sku": columns.SKU,
        "batch": columns.BATCH,
        "received": "receivedat receivedon receiveddate datereceived receivedtime receiptdate "
        "goodsreceipt goodsreceiptdate grdate putawaydate storedat inbounddate wareneingang "
        "wareneingangsdatum wedatum eingangsdatum einlagerdatum einlagerungsdatum",
        "expires": "expiry expirydate expiration expirationdate expiresat expireson expdate "
        "bestbefore bestbeforedate bbd sled useby mhd verfallsdatum ablaufdatum",
        "quantity": "qty onhand qtyonhand onhandqty quantityonhand stockqty menge bestand",
        "pallets": columns.PALLETS,
        "max_stack": "maxstackheight stackingfactor stapelfaktor",
        "weight_class": "gewichtsklasse",
        "type": columns.TYPE,
    },
    clocks={
        "due": "time",
        **{x: f"{x}_time" for x in ("received", "expires", "hold_until", "entered")},
    },
    telltales={
        "locked": LIKE_LOCK,
        "due": columns.LIKE_DUE,
        "max_stack": columns.LIKE_MAX_STACK,
        "type": columns.LIKE_TYPE,
        "hold_until": r"^(qa |qc )?(release|freigabe) ?(date|datum)$",
    },
    hints={
        "locked": "Loads that may be moved but not shipped have the role hold instead",
        "hold": "Name the values that mean a hold with --yes hold=VALUE,...",
    },
    sheet="stock",
)


def with_implied(given: Mapping[str, str], located: bool) -> dict[str, str]:
    """What the user has said of the columns, and what follows from it."""
    unused = ["row", "col"] if located else ["location", "position"]
    for role, other in (("priority", "due"), ("due", "priority")):
        if given.get(role):
            unused.append(other)
    return dict.fromkeys(unused, "") | dict(given)


def missing(table: Table, located: bool, listed: bool, ordered: bool) -> Iterator[str]:
    """`located`: places are codes. `listed`: a table has them. `ordered`: there are orders."""
    found = table.roles
    needed = [] if listed and "pallets" in found else ["id"]
    codes = STOCK.candidates(table.header, {}).get("location")
    if located:
        needed.append("location")
    elif codes and not {"row", "col"} <= found.keys():
        yield (
            f"say how the codes in {quoted(table.header[codes[0]])} are built, "
            "as in --location 'A-{row}-{col}-{tier}', or list them with --locations FILE"
        )
    else:
        needed += ["row", "col"]
    yield from (STOCK.not_found(role) for role in needed if role not in found)
    if not ordered and "priority" not in found and "due" not in found:
        yield (
            "no column says when loads leave; name it with --column priority=NAME or due=NAME, "
            "or give --orders"
        )


def misnamed(table: Table, given: Mapping[str, str]) -> Iterator[str]:
    """Columns whose cells speak against what their names suggest."""
    due = table.roles.get("due")
    if due is not None and "due" not in given and columns.key(table.header[due]) in _DELIVERY:
        now = datetime.now(timezone.utc)
        if any(time < now for time in table.readable_times("due")):
            name = table.header[due]
            yield (
                f"{quoted(name)} has dates in the past; does it say when loads leave? "
                + STOCK.choice("due", name)
            )
    if "locked" in given or given.get("hold") == "":
        return
    for index, name in enumerate(table.header):
        if index in table.roles.values() or not re.search(_STATUS, columns.words(name)):
            continue
        for cell in sorted(set(table.cells(index))):
            words = columns.words(cell)
            if re.search(LIKE_LOCK, words) and not re.match("un(b?locked|restr)", words):
                role, question = "locked", "must such loads stay where they are?"
            elif re.search(_UNFIT, words) and "hold" not in table.roles:
                role, question = "hold", "are such loads on hold?"
            else:
                continue
            yield f"{quoted(name)} has {quoted(cell)}; {question} {STOCK.choice(role, name)}"
            break
