"""A business case as one HTML page, which needs no network and no script."""

from __future__ import annotations

from base64 import b64encode
from html import escape
from string import Template

from ..formats.text import plural, printable
from ..sim.payoff.business_case import BusinessCase
from ..version import VERSION
from .business_case import answer, assumptions, cost_table, fleet_table, worst_days
from .page import asset
from .payoff_text import Table
from .pictures import fleet_plot


def report(case: BusinessCase, site: str) -> str:
    """Return the HTML of `case`, for the site or history that is called `site`."""
    verdict, *paragraphs = map(escape, answer(case))
    robots = min(fleet.robots for fleet in case.smallest_fleets)
    return Template(asset("report.html")).substitute(
        site=escape(printable(site)),
        verdict=verdict,
        answer="\n".join(f"<p>{text}</p>" for text in paragraphs).replace(" %", "&nbsp;%"),
        curve=b64encode(fleet_plot(case, "svg")).decode(),
        fleets=_table(fleet_table(case)),
        robots=plural(robots, "robot"),
        days=_table(worst_days(case, robots)),
        costs=_table(cost_table(case)),
        assumptions="\n".join(
            f"<div><dt>{escape(title)}</dt><dd>{escape(text)}</dd></div>"
            for title, text in assumptions(case)
        ),
        version=VERSION,
    )


def _table(rows: Table) -> str:
    def line(cells: list[str], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>\n"

    body = "".join(line(row, "td") for row in rows[1:])
    return f'<div class="table"><table>\n{line(rows[0], "th")}{body}</table></div>'
