"""A solution as text, as HTML and as columns."""

import html
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from spm_fast.arrays import Array, Floats
from spm_fast.display import plans, text

if TYPE_CHECKING:
    from spm_fast.model.mechanisms import Mechanism
    from spm_fast.model.solution import Solution


def _with_newcomer(solution: "Solution") -> tuple["Mechanism", Floats | None]:
    """The mechanism and its chances, with the offer to newcomers as one to buyer −1.

    The market that was solved has no newcomer, so that offer makes no sale in it.
    """
    mechanism, chances, newcomers = solution.mechanism, solution.chances, solution.newcomers
    if newcomers is None:
        return mechanism, chances
    if chances is not None:
        reached = chances[0, min(newcomers.place, len(mechanism) - 1)] if len(mechanism) else 1.0
        chances = np.insert(chances, newcomers.place, (reached, 0.0), axis=1)
    return newcomers.added_to(mechanism, np.array([-1])), chances


def _as_printed(solution: "Solution") -> "Solution":
    """A plan for one buyer is mostly of a table that names nobody, so it shows no newcomers."""
    return solution if len(solution.buyer_names) > 1 else replace(solution, newcomers=None)


def _untested(solution: "Solution", buyers: Any, prices: Any) -> Any:
    """Mark the prices beyond those tried with their buyers, or for a newcomer with anybody."""
    assert solution.tried is not None
    lowest, highest = solution.tried
    low = np.where(buyers < 0, lowest.min(), lowest[buyers])
    high = np.where(buyers < 0, highest.max(), highest[buyers])
    return (prices < low) | ((prices > high) & (prices < np.inf))


def columns(solution: "Solution") -> dict[str, list[Any]]:
    """See `Solution.to_table`."""
    mechanism, chances = _with_newcomer(solution)
    more = mechanism.offers()
    numbering = next(iter(more))
    numbers = more.pop(numbering)
    buyers, prices = more.pop("position"), more.pop("price")
    moves: dict[str, Array] = {
        name: more.pop(name) for name in ("if_accepted", "if_refused") if name in more
    }
    net = solution.earnings(buyers, prices)
    if solution.terms is not None or solution.trade.buying:
        more["net"] = net
    if chances is not None:
        more |= {"reached": chances[0], "sale": chances[1], "expected_revenue": chances[1] * net}
    if solution.tried is not None:
        more["untested"] = _untested(solution, buyers, prices)
    if solution.bidders:
        more["bidder"] = np.isin(buyers, solution.bidders)
    names = np.array([text.buyer_name(solution.buyer_names, at) for at in buyers.tolist()], object)
    table: dict[str, Array] = {
        numbering: numbers,
        "buyer": names,
        "price": prices,
        **more,
        **moves,
        "position": buyers,
    }
    return {header: column.tolist() for header, column in table.items()}


def _title(solution: "Solution") -> str:
    kind = solution.mechanism.KIND.replace("_", " ").capitalize()
    units = text.counted(solution.units, "unit")
    parties = text.counted(len(solution.buyer_names), solution.trade.words.party)
    title = f"{kind} for {units} and {parties}"
    if solution.buy_below is not None:
        title = f"{kind} to buy {units} from {parties}, or else at {text.money(solution.buy_below)}"
    title += ", in multiples of the reference" * solution.trade.relative
    if solution.lot:
        cells = (f"{header} {_cell(cell)}" for header, cell in solution.lot.items())
        title += "\n" + text.printable(f"for the lot with {', '.join(cells)}")
    return title


def _cell(cell: str | float | None) -> str:
    return "unknown" if cell is None else cell if isinstance(cell, str) else text.money(cell)


def _with_money(table: text.TextTable, amounts: Floats) -> text.TextTable:
    """A price list's table, with each multiple of the lot's reference also in money."""
    after = table.header.index("price") + 1

    def row(at: int) -> list[str]:
        cells = list(table.row(at))
        return [*cells[:after], text.money(amounts[at]), *cells[after:]]

    return table._replace(
        header=[*table.header[:after], "in money", *table.header[after:]], row=row
    )


def _table(solution: "Solution", *, whole: bool) -> text.TextTable:
    (mechanism, chances), words = _with_newcomer(_as_printed(solution)), solution.trade.words

    def tag(buyer: int, price: float) -> str:
        if solution.tried is None:
            return text.money(price)
        return text.money(price) + ("*" if _untested(solution, buyer, price) else " ")

    if mechanism.KIND != "price_list":  # A list also shows its chances and earnings.
        table = mechanism.table(solution.buyer_names, whole=whole, tag=tag)
    else:
        asked = ~np.isin(mechanism.buyers, solution.bidders)
        buyers, prices = mechanism.buyers[asked], mechanism.prices[asked]
        is_net = solution.terms is not None or solution.trade.buying
        table = plans.price_list(
            buyers,
            prices,
            solution.buyer_names,
            chances=None if chances is None else chances[:, asked],
            net=solution.earnings(buyers, prices) if is_net else None,
            words=words,
            tag=tag,
        )
        if solution.reference is not None:
            table = _with_money(table, prices * solution.reference)
    header = [table.header[0], words.party, *table.header[2:]]
    return table._replace(header=header, noun=table.noun.replace("buyer", words.party))


def _newcomers(solution: "Solution") -> list[str]:
    if (newcomers := _as_printed(solution).newcomers) is None:
        return []
    asked = sorted({text.money(price) for price in newcomers.prices if price < np.inf}, key=float)
    prices = asked[0] if len(asked) == 1 else f"{asked[0]} to {asked[-1]}, by the units left"
    who = "each" if newcomers.limit is None else f"each of up to {newcomers.limit:,}"
    if solution.mechanism.rule():
        model = text.buyer_label(solution.buyer_names, newcomers.place)
        return [f"newcomers    {who} gets the same offer as {model}"]
    return [f"newcomers    {who} gets offer {newcomers.place + 1}, at {prices}"]


def _pace(solution: "Solution") -> list[str]:
    if rule := solution.mechanism.rule():
        return [f"rule         {rule}"]
    if solution.offers_in_turn is None:
        return []
    return [
        f"offers       about {solution.offers_in_turn:,.0f} in an average sale, one after another;",
        "             to be quicker, use waves= (--waves) or max_offers= (--max-offers)",
    ]


def _summary(solution: "Solution") -> str:
    lines = [*_pace(solution), *_newcomers(solution)]
    mechanism, words = solution.mechanism, solution.trade.words
    offers, _ = _with_newcomer(solution)
    if solution.tried is not None and _untested(solution, offers.buyers, offers.prices.T).any():
        lines.append(f"untested     * marks a price beyond those tried with that {words.party}")
    for bidder in solution.bidders:
        line = f"bidder       {text.buyer_label(solution.buyer_names, bidder)}"
        if solution.chances is not None:
            sales = solution.chances[1] * (mechanism.buyers == bidder)
            adds = sales @ solution.earnings(mechanism.buyers, mechanism.prices)
            line += f" wins {sales.sum():.2%} of the time, and adds {adds:#.6g}"
        lines.append(line)
    if solution.terms is not None:
        lines.append(f"terms        {solution.terms}; the {words.gain} and the bound are net")
    if solution.upper_bound == 0 and solution.trade.buying:
        lines.append("             no allowed price that anybody would take saves anything")
    elif solution.upper_bound == 0 and solution.terms is not None:
        lines.append("             no allowed price that anybody would pay earns above cost")
    if solution.cost is not None:
        lines.append(f"cost         {solution.cost:.10g}  (expected, for all units)")
    lines += [
        f"{words.gain:13}{solution.revenue:.10g}  ({solution.method})",
        f"upper bound  {solution.upper_bound:.10g}  ({solution.bound_method})",
        f"gap          {solution.gap:.4%}  ({solution.status}, {solution.seconds:.2f} s)",
    ]
    return "\n".join(lines)


def as_text(solution: "Solution", *, whole: bool) -> str:
    """The plan and its proof, for a terminal."""
    table = _table(solution, whole=whole).text(whole=whole)
    return f"{_title(solution)}\n\n{table}\n\n{_summary(solution)}"


def as_html(solution: "Solution") -> str:
    """The same for a notebook."""
    return text.html_block(
        f"<p><strong>{html.escape(_title(solution))}</strong></p>",
        _table(solution, whole=False).html(),
        f"<pre>{html.escape(_summary(solution))}</pre>",
    )
