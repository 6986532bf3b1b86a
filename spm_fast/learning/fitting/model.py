"""The fitted model, as users read it and as the planner turns it into a market."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from spm_fast import checks
from spm_fast.arrays import Floats, Traits
from spm_fast.display import text
from spm_fast.errors import InputError
from spm_fast.learning.fitting.answers.posterior import Posterior
from spm_fast.learning.fitting.demand import Demand, mixture
from spm_fast.learning.fitting.findings import Findings
from spm_fast.learning.fitting.parts import PartialFit
from spm_fast.learning.fitting.selling import Conversion
from spm_fast.learning.records import Records
from spm_fast.learning.task import Task
from spm_fast.model.market import Market
from spm_fast.model.mixed import MixedMarket


class FittedModel:
    """What `learn` fitted, from bids, answers or both. It prints a summary, and pickles.

    Every figure is an estimate. The arguments `records`, `task`, `conversion`, `parts` and
    `posterior` are the package's own; get a model from `learn(...).model`.

    Attributes
    ----------
    findings : Findings

    Examples
    --------
    >>> history = spm.History.from_array([[5, 7]] * 40, names=["Ana", "Bo"])
    >>> print(spm.learn(history, units=1).model)
    A model of 2 buyers, fitted to bids.
    It found: many bids, with no absences and no common shock.
    <BLANKLINE>
    buyer  records  presence  typical value  spread
    Bo          40      100%              7      0%
    Ana         40      100%              5      0%
    """

    def __init__(
        self,
        records: Records,
        task: Task,
        conversion: Conversion,
        parts: Sequence[tuple[float, PartialFit]],
        findings: Findings,
        posterior: Posterior | None,
    ) -> None:
        self.records, self.task, self.findings, self.posterior = records, task, findings, posterior
        self._conversion, self._parts = conversion, parts

    @property
    def is_blend(self) -> bool:
        """Whether the fit to bids alone is blended with the fit to all rows."""
        return len(self._parts) > 1

    @cached_property
    def _demand(self) -> Demand:
        """The blend of the parts, on the first part's prices."""
        (share, first), *others = self._parts
        grid = first.demand.offsets, first.demand.values
        moved = [(weight, part.demand.at_prices(*grid)) for weight, part in others]
        return mixture([(share, first.demand), *moved]) if moved else first.demand

    def market_of(self, demand: Demand) -> Market | MixedMarket:
        """Some demand of the fitted buyers as a market. It numbers them as `records.rows` does."""
        signed = demand.converted(self._conversion.signed_of)
        return signed.as_market(self.records.rows, self.task.units)

    def planning_market(self) -> Market | MixedMarket:
        """The market that is solved. It numbers the fitted buyers as `records.rows` does."""
        return self.market_of(self._demand)

    def market(self) -> Market | MixedMarket:
        """The market of a coming round.

        Returns
        -------
        Market or MixedMarket
            It has the history's buyers in order, and the units and terms that `learn` was given.

        Examples
        --------
        >>> spm.learn(spm.History.from_array([[5, 7]] * 4), units=1).model.market()
        <Market: 2 buyers, 1 units>
        """
        history, signed = self.records.history, self._demand.converted(self._conversion.signed_of)
        placed = signed.placed(self.records.order, history.buyer_count)
        return placed.as_market(history, self.task.units)

    def _traits(self) -> Traits:
        """The mean of the parts' traits. A part that does not know a buyer has no say in theirs."""
        traits = np.array([part.traits for _, part in self._parts])
        shares = np.array([share for share, _ in self._parts]).reshape(-1, 1, 1) * ~np.isnan(traits)
        with np.errstate(invalid="ignore"):
            return Traits(*(shares * np.nan_to_num(traits)).sum(axis=0) / shares.sum(axis=0))

    def _names(self) -> list[str]:
        names = self.records.history.buyer_names
        return [text.buyer_name(names, at) for at in range(len(names))]

    def buyers(self) -> dict[str, list[Any]]:
        """What was learned about each buyer, as columns that are ready for pandas or Polars.

        Returns
        -------
        dict of equally long lists
            A row for each of the history's buyers, in order. `buyer` is the name, or `#position`.
            `records` counts their bids and answers. `presence` is their chance to take part in a
            round. `typical` is their median value or cost when they do, in a typical coming round
            and in the history's units. `spread` is the standard deviation of its logarithm, apart
            from the shock that a round gives to everybody. What is not known of a buyer is NaN.

        Examples
        --------
        >>> history = spm.History.from_array([[5, 7]] * 4, names=["Ana", "Bo"])
        >>> table = spm.learn(history, units=1).model.buyers()
        >>> table["buyer"], table["records"], np.round(table["typical"], 3).tolist()
        (['Ana', 'Bo'], [4, 4], [5.0, 7.0])
        """
        history, (levels, spreads, presences) = self.records.history, self._traits()
        counts = history.by_buyer(np.ones(len(history)) if history.weighted else history.weights)

        def column(of_fitted: Floats, others: float = np.nan) -> list[float]:
            everyone = np.full(history.buyer_count, others)
            everyone[self.records.order] = of_fitted
            return list(map(float, everyone))

        return {
            "buyer": self._names(),
            "records": [round(each) for each in counts.tolist()],
            "presence": column(presences, others=0.0),
            "typical": column(np.exp(self._conversion.sign * levels)),
            "spread": column(spreads),
        }

    def _position(self, buyer: object) -> int:
        names = self._names()
        name = str(buyer)
        if name not in names and f"#{name}" in names:
            name = f"#{name}"
        if name not in names:
            raise InputError(
                f"the model has no {self.findings.party} {buyer!r}; did you mean "
                f"{checks.nearest(name, names)!r}?"
            )
        return names.index(name)

    def acceptance(self, buyer: str, price: float, lot: None = None) -> float:
        """The chance that a buyer is there and accepts a price, in the model's market.

        Parameters
        ----------
        buyer : str
            Their name, or their position if they have none.
        price : number
            In the history's units. A price between two of the market's has the chance of the
            one that is better for us, and a price that is better than all of them has the chance 0.
        lot : None
            A model with no features has the same answer for every lot.

        Returns
        -------
        float

        Raises
        ------
        InputError
            If there is no such buyer, or the price is not a finite number from 0 up.

        Examples
        --------
        >>> history = spm.History.from_array([[5, 7], [5, np.nan]] * 20, names=["Ana", "Bo"])
        >>> model = spm.learn(history, units=1).model
        >>> round(model.acceptance("Bo", 6), 1), model.acceptance("Bo", 8)
        (0.5, 0.0)
        """
        position = self._position(buyer)
        if not checks.is_number(price):
            raise InputError(f"price must be one number, not {price!r}")
        (signed,) = self.records.history.trade.signed(checks.amounts([price], "price"))
        offsets, values, accept_probs = self.market().curves
        own = slice(offsets[position], offsets[position + 1])
        return float(np.append(accept_probs[own], 0.0)[values[own].searchsorted(signed)])

    def effects(self) -> dict[str, list[Any]]:
        """What each feature of a lot does to the level of the values, as columns.

        Returns
        -------
        dict of equally long lists
            `feature`, `value`, `effect` and `stderr`. A model with no features has no rows.

        Examples
        --------
        >>> spm.learn(spm.History.from_array([[5, 7]] * 4), units=1).model.effects()["feature"]
        []
        """
        return {"feature": [], "value": [], "effect": [], "stderr": []}

    def _table(self) -> text.TextTable:
        """The buyers, from the one who comes most often and is best for us."""
        columns, party = self.buyers(), self.findings.party
        worth = self._conversion.sign * np.array(columns["typical"])
        order = np.lexsort((-worth, -np.round(columns["presence"], 2))).tolist()

        def row(at: int) -> list[str]:
            name, records, presence, typical, spread = (
                each[order[at]] for each in columns.values()
            )
            known = ["-", "-"] if np.isnan(typical) else [text.rounded(typical), f"{spread:.0%}"]
            return [text.printable(name), f"{records:,}", f"{presence:.0%}", *known]

        typical = "typical cost" if self.records.history.trade.buying else "typical value"
        header = [party, "records", "presence", typical, "spread"]
        return text.TextTable(header, len(order), row, f"{party}s", texts=(0,))

    def _title(self) -> str:
        buyers = text.counted(self.records.history.buyer_count, self.findings.party)
        return f"{buyers}, fitted to {self.findings.rows}"

    def __str__(self) -> str:
        return f"A model of {self._title()}.\nIt found: {self.findings}.\n\n{self._table().text()}"

    def __repr__(self) -> str:
        return f"<FittedModel: {self._title()}>"
