"""Signs, in its cells, that a column without a role may change the result.

A sign takes such a column, and returns a cell that raises the doubt, or else nothing. It leads to
a question and never to a guess. Patterns match `name_words`, and have stems that several
languages share; where a table's language is unknown, the form of the cells alone counts.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Collection
from contextlib import suppress
from itertools import pairwise

from .. import values
from ..times import is_placeholder
from .columns import QUANTITY, Column, Sign, name_words

LOCKED = (
    r"\b(is|un)?(b?locked|lock)|\bblock(ing)? ?(flag|code|reason|ind|status)|\b(on)?hold\b|"
    r"\bheld\b|sperr|quarant|frozen|\brestricted|\b(im|un|not )mov|do not move|bloquead|bloccat"
)
CANCELLED = r"cancel\w*|rejected|void(ed)?|deleted|reversed|storn\w+|ann?ull?(e|at|ad)\w*"
FINISHED = (
    r"\b(completed|closed|posted|done|finished|delivered|shipped|d[ie]spatched|fulfill?ed|erledigt|"
    r"abgeschlossen|(aus|end)?geliefert\w*|entregad\w+|cerrad\w+|completa[dt]\w|livree?s?|"
    rf"terminee?|consegnat\w|geleverd|{CANCELLED})\b"
)
FINISHED_STATUS = rf"((fully|completely) )?{FINISHED}"
OPEN = (
    r"open|new|created|released|confirmed|approved|pending|planned|scheduled|ready|waiting|active|"
    r"allocated|assigned|reserved|picking|overdue|backorder\w*|in pro\w+|processing|"
    r"(not|partl?(y|ial\w*)|ready|waiting|awaiting|pending|to (deliver|ship|pick|receive))\b.*|"
    r"sales? ?(order)?|offen|freigegeben|teil\w+"
)
OUTSTANDING = r"\b(open|outstanding|remaining|pending|to (deliver|ship)|offen\w*|rest(e|menge)?)\b"
OPEN_AMOUNT = f"{OUTSTANDING}|{QUANTITY}"
DATE = re.compile(r"\d{8}|\d{1,4}[-./]\w{1,3}[-./]\d")

# In names of columns
_STATUS = r"stat(us|ut|o|e)\b|\b(stage|estado|etat|sta[vn]|situa\w+|durum|статус)\b|zustand"
_STATE = r"(?<!order )(?<!line )state\b"  # may be part of an address
_STOCK_TYPE = r"stock (type|cat)|bestands(art|qual)"
_BAN = r"bloc|blo[kq]|\bban(ned)?\b|prohib|forbid|verbot|verrou|vergrend|spa?e?rr|блок|retenid"
_PLACE = (
    r"\b(no|nr|id|number|name|stor\w+|stack\w*|lane|row|zone|area|pos\w*)$|lager|platz|^blo\w{1,3}$"
)
_MOVING = r"mov(e|ing|ab|ible|il|im|al)|mobil|beweg|umlager|deplac|relocat|transfer|outgoing"
_RULE = r"^(no|do not) \w|restrict|\bstop|disabled|pinned|freeze|in place|fixiert|[^\0-\x7f]"
_PAST_MOVES = (
    r"(?<!be )\bmoved|\b(moves|mover|fast|slow|count|last|type|class|by|order|no)$|art$|^last"
)
_WHOLE_STOCK = r"balance|remaining|closing|actual|current|saldo|\brest(\b|menge|bestand)"
_STOCK = (
    rf"{QUANTITY}|{_WHOLE_STOCK}|stock|on ?hand|bestand|^count$|stuck|inventory|existenc|amount|"
    r"cases|cartons"
)
_UNIT = r"\b(uo ?m|bun|b?me|um)\b|^(base )?unit( of meas\w+)?( code)?$|einheit|^unidad|^unite"
_FREE_STOCK = r"avail|free|verfug|disponib"
_PART_OF_STOCK = (
    r"res+erv|alloc|assign|pick|commit|opening|\b(min|max|to|age|counted)\b|(in|out)(put)? q|"
    r"\b(in|out)$|damag|block|diff|adj|\bval|price|cost|days|type|status|safety|transit|return|"
    rf"scrap|loose|invoic|life|weight|volum|per (?!pal)|\b(in|out)(com|go|bound)|{FINISHED}"
)
_NOT_THE_GOODS = r"pay|paid|invoic|bill|credit|approv|terms|print|zahl|rechnung|fa[ck]tur"

# In cells
_BAN_IN_WORDS = (
    r"^(b?locked|on hold|quarantined?|gesperrt|bloque(e|ad\w)?|bloccat\w|"
    r"\w*blok(keerd|o[vw]an\w))$|\b(not|don t|never|nicht|no|pas) (move|bewegen|mover|deplacer)\b"
)
_LOCKED_STATUS = rf"^(?!un(b?locked|restr)|not? |non |nicht |des?blo).*({LOCKED})|^not mov"
_NOT_SHIPPABLE = (
    r"^(no?|nein|false|pending|q[ac])$|damag|defe[ck]t|reject|recall|inspection|prufung"
)
_ZERO = re.compile(r"[+-]?(?:0+(?:[.,]0*)?|[.,]0+)(?:[eE][+-]?\d+| ?[^\W\d]+\.?)?")
_AMOUNT = re.compile(r"[+-]?[\d.,'\s]+(?:[eE][+-]?\d+|[^\W\d]+\.?|%)?")


def is_zero(cell: str) -> bool:
    """Return whether `cell` is a zero, perhaps with its unit."""
    return _ZERO.fullmatch(cell) is not None


def is_amount(cell: str) -> bool:
    """Return whether `cell` is a number in any notation, perhaps with its unit."""
    return _AMOUNT.fullmatch(cell) is not None


def truth(cell: str) -> bool | None:
    """Return whether `cell` says yes, or None if it says neither yes nor no."""
    with suppress(ValueError):
        return values.boolean(cell)
    return False if is_zero(cell) else None


def _first(column: Column, test: Callable[[str], object]) -> str:
    return min((cell for cell in column.filled if test(cell)), default="")


def _saying(column: Column, pattern: str) -> str:
    """Return a cell that has the words of `pattern`. Numbers and codes are skipped, for speed."""
    search = re.compile(pattern).search
    return _first(column, lambda cell: not cell[-2:].isdigit() and search(name_words(cell)))


def _mark(column: Column) -> str:
    """Return a cell of a column that sets some rows apart with yes or no."""
    if not 1 < len(column.cells) <= 3 or all(truth(cell) is None for cell in column.filled):
        return ""
    if all(map(is_amount, column.filled)) and None in map(truth, column.filled):
        return ""
    return _first(column, lambda cell: truth(cell) is not False) or min(column.filled)


def _is_status(column: Column) -> bool:
    return column.is_called(f"{_STATUS}|{_STOCK_TYPE}|^(is )?(released|available|freigegeben)$")


def _locked_status(column: Column) -> str:
    if not _is_status(column):
        return ""
    in_words = _saying(column, _LOCKED_STATUS)
    # SAP has B or S for blocked stock, and Q for stock in inspection.
    return in_words or (_saying(column, r"^[bsq]\d?$") if column.is_called(_STOCK_TYPE) else "")


def _ban(column: Column) -> str:
    if column.table.named.get("hold") == "":
        return ""
    if column.is_called(_BAN) and not column.is_called(_PLACE):  # a block of lanes
        return _first(column, lambda cell: truth(cell) is not False)
    in_words = _locked_status(column) or _saying(column, _BAN_IN_WORDS)
    if in_words or column.is_called(_PAST_MOVES):
        return in_words
    if column.is_called(_MOVING) and 1 < len(column.cells) <= 4:
        return _mark(column) or _first(column, lambda cell: not re.search(r"\d", cell))
    return _mark(column) if column.is_called(f"{_BAN}|{_RULE}") or column.table.is_foreign else ""


def _hold(column: Column) -> str:
    is_settled = "hold" in column.table.roles or "locked" in column.table.named
    return _saying(column, _NOT_SHIPPABLE) if _is_status(column) and not is_settled else ""


def _zero(column: Column) -> str:
    is_none = re.compile(rf"-.*|{_ZERO.pattern}").fullmatch
    return _first(column, is_none) if all(map(is_amount, column.filled)) else ""


def _is_stock(name: str) -> bool:
    words = name_words(name)
    return bool(re.search(_STOCK, words)) and not re.search(_PART_OF_STOCK, words)


def _no_stock(column: Column) -> str:
    table = column.table
    if "quantity" in table.roles:  # which may be what the pallet had when it came
        is_suspect = _is_stock(column.name) and column.is_called(_WHOLE_STOCK)
    elif column.is_called(_FREE_STOCK):  # the rest may be reserved, if another column has all
        is_suspect = [name for name in table.header if _is_stock(name)] == [column.name]
    else:
        following = dict(pairwise(table.header)).get(column.name, "")
        may_be_any = table.is_foreign or re.search(_UNIT, name_words(following))
        is_unknown = may_be_any and not column.is_called(_PART_OF_STOCK)
        is_suspect = _is_stock(column.name) or bool(is_unknown and len(column.filled) > 1)
    return _zero(column) if is_suspect else ""


def _ended(column: Column, words: str) -> str:
    """Return a cell that is one of `words`, or that confirms a column's name which has one."""
    if column.is_called(_NOT_THE_GOODS):
        return ""
    if column.is_called(words):
        return _first(column, lambda x: truth(x) or (DATE.match(x) and not is_placeholder(x)))
    return _saying(column, rf"^((fully|completely) )?({words})$")


def _finished(column: Column) -> str:
    if "open" in column.table.named or _delivered(column):
        return ""
    if column.is_called("reason.*(reject|cancel)|absagegrund"):
        return _first(column, bool)
    if _is_share(column) and column.is_called(FINISHED) and not column.is_called(_NOT_THE_GOODS):
        return _first(column, re.compile(r"100\b").match)
    return _ended(column, rf"{FINISHED}|delivery complete|\bactual\b.*\b(gi|goods|ship|deliver)")


def _is_share(column: Column) -> bool:
    return "%" in column.name or column.is_called(r"^per\b|percent")


def _unknown_state(column: Column) -> str:
    """Lines that all have one status have been filtered by it, presumably to the open ones."""
    is_address = column.is_called(_STATE) and not any(map(is_amount, column.filled))
    if "open" in column.table.named or column.is_called(_NOT_THE_GOODS) or len(column.cells) < 2:
        return ""
    if column.is_called(_STATUS) and not is_address:
        return _first(column, lambda cell: not re.fullmatch(OPEN, name_words(cell)))
    return _mark(column) if column.table.is_foreign else ""


def _not_open(column: Column) -> str:
    if column.is_called(_NOT_THE_GOODS) or "finished" in column.table.named:
        return ""
    if column.is_called(OUTSTANDING):
        return _zero(column) or _mark(column)
    return _zero(column) if column.is_called(r"^(order\w* )?(qty|[qc]u?anti\w+|\w*menge)$") else ""


def _delivered(column: Column) -> str:
    if "pallets_delivered" not in column.table.columns.names or _is_share(column):
        return ""
    is_amount_delivered = column.is_called(FINISHED) or column.is_called("delivery quantity")
    if not is_amount_delivered or column.is_called(_NOT_THE_GOODS):
        return ""
    if not all(is_amount(cell) and not DATE.match(cell) for cell in column.filled):
        return ""
    return _first(column, lambda cell: not is_zero(cell))


def _has_line_numbers(column: Column) -> bool:
    """SAP and others call a document's lines items. They count in ones, tens or ten thousands."""
    item = column.table.column("sku")
    if not (item and item.filled and item.is_called("^item")):
        return False
    if not all(cell.isdecimal() and len(cell) < 9 for cell in item.filled):
        return False
    numbers = [int(cell) for cell in item.filled]
    return min(numbers) < 100 or not any(number % 10_000 for number in numbers)


def _article(column: Column) -> str:
    is_rival = column.is_called(r"produ|prodo|arti[ck]|mater|\b(sku|part|goods|ware)\b")
    describes = column.is_called("name|desc|text|bezeich|group|gruppe|categ|type|class|date|tion")
    return _first(column, bool) if is_rival and not describes and _has_line_numbers(column) else ""


def article_in_stock(skus: Collection[str]) -> Sign:
    """Return the sign that a column has more of the `skus` in stock than that for articles."""

    def find(column: Column) -> str:
        chosen = column.table.column("sku")
        matches = sum(cell in skus for cell in chosen.filled) if chosen else len(skus)
        if matches and not _has_line_numbers(column):
            return ""
        found = sorted(cell for cell in column.filled if cell in skus)
        return found[0] if len(found) > matches else ""

    return Sign("sku", "is that the article, as in the stock?", find)


BAN = Sign("locked", "must such loads stay where they are?", _ban)
HOLD = Sign("hold", "are such loads on hold?", _hold)
NO_STOCK = Sign("quantity", "is there no pallet where it is zero?", _no_stock)
ARTICLE = Sign("sku", "is that the article, and the item only a line's number?", _article)
FINISHED_LINE = Sign("finished", "are such lines finished?", _finished)
UNKNOWN_STATE = Sign("finished", "are some of these lines finished?", _unknown_state)
NOT_OPEN = Sign("open", "does it say which lines are still open?", _not_open)
DELIVERED = Sign("pallets_delivered", "is that how many pallets have left already?", _delivered)
CANCELLED_ROW = Sign(
    "cancelled", "did such rows never happen?", lambda column: _ended(column, CANCELLED)
)
