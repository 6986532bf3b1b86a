"""How a new waterfall differs from the one in a report."""

from typing import Any, NamedTuple

from spm_fast.display.text import TextTable, buyer_name, money, printable
from spm_fast.evaluate.exact import expected_revenue
from spm_fast.model.market import Market
from spm_fast.model.solution import OPTIMAL_GAP, Solution
from spm_fast.waterfalls.report import Line, MediationReport


class Change(NamedTuple):
    """A line to keep, add or drop. An `untested` floor is one that the report never saw asked."""

    action: str
    network: str
    line: str
    price: float | None
    untested: bool


def _changes(report: MediationReport, solution: Solution) -> list[Change]:
    """The new waterfall's lines in order, and then those to drop. Bidders stay as they are."""
    names, mechanism = solution.buyer_names, solution.mechanism
    unused = [line for line in report.lines if line.buyer not in solution.bidders]

    def change(action: str, line: Line) -> Change:
        untested = action != "drop" and line.requests == 0
        return Change(action, buyer_name(names, line.buyer), line.name, line.price, untested)

    changes = []
    for buyer, price in zip(mechanism.buyers.tolist(), mechanism.prices.tolist(), strict=True):
        if buyer not in solution.bidders:
            same = next(
                (line for line in unused if (line.buyer, line.price) == (buyer, price)), None
            )
            if same is None:
                changes.append(change("add", Line(buyer, "", price, requests=0, fill_rate=0)))
            else:
                unused.remove(same)
                changes.append(change("keep", same))
    return changes + [change("drop", line) for line in unused]


def compare(
    report: MediationReport, market: Market, solution: Solution
) -> tuple[str, dict[str, Any]]:
    """Today's revenue beside the new, and the lines to change: as text, and for JSON."""
    today, changes = expected_revenue(market, report.price_list), _changes(report, solution)
    gain = solution.revenue - today
    gain = 0.0 if abs(gain) <= OPTIMAL_GAP * abs(today) else gain

    def row(at: int) -> list[str]:
        action, network, line, price, untested = changes[at]
        shown = "-" if price is None else money(price)
        return [action, printable(network), printable(line) or "-", shown, "untested" * untested]

    grid = TextTable(
        ["change", "network", "line", "price", ""], len(changes), row, "lines", (0, 1, 2, 4)
    )
    what = "revenue" if solution.terms is None else "net earnings"
    text = [
        f"\nAgainst the report, in {what} per request:\n",
        f"today  {today:.6g}",
        f"new    {solution.revenue:.6g}",
        f"gain   {gain:+.6g}" + (f"  ({gain / today:+.2%})" if today > 0 else ""),
        f"\n{grid.text(whole=True)}" if changes else "",
    ]
    if any(change.untested for change in changes):
        text.append(
            "\nAcceptance at an untested floor is inferred from the tested ones. The new revenue "
            "and\nits bound rest on that, so try those lines on a share of the traffic first."
        )
    record = {"today": today, "gain": gain, "changes": [change._asdict() for change in changes]}
    return "\n".join(text), record
