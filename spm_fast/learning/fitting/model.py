"""The fitted model, as users read it and as the planner turns it into a market."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from spm_fast import checks
from spm_fast.arrays import Floats, Ints
from spm_fast.display import text
from spm_fast.errors import InputError
from spm_fast.learning.fitting.answers.prices import SharedGrid
from spm_fast.learning.fitting.blend import Blend, fit_blend
from spm_fast.learning.fitting.demand import Demand
from spm_fast.learning.fitting.lots.account import effects_table, in_words
from spm_fast.learning.fitting.lots.demand import LotDemand
from spm_fast.learning.fitting.lots.effects import LotEffects
from spm_fast.learning.fitting.selling import Conversion
from spm_fast.learning.records import Records
from spm_fast.learning.task import Task
from spm_fast.model.lots import Lots
from spm_fast.model.market import Market
from spm_fast.model.mixed import MixedMarket
from spm_fast.reading.features import read_lot


class FittedModel:
    """What `learn` fitted, from bids, answers or both. It prints a summary, and pickles.

    Every figure is an estimate. The arguments `records`, `task`, `conversion`, `blend` and
    `effects` are the package's own; get a model from `learn(...).model`.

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
        blend: Blend,
        effects: LotEffects | None = None,
    ) -> None:
        self.records, self.task, self.posterior = records, task, blend.posterior
        self.conversion, self._fit, self._effects = conversion, blend.fit, effects
        self.findings = replace(blend.fit.findings, party=records.rows.trade.words.party)
        self.lot_demand = (
            None
            if effects is None
            else LotDemand(
                blend.fit.demand,
                blend.fit.traits.presences,
                blend.seen_presences,
                effects,
                conversion,
            )
        )

    @property
    def is_blend(self) -> bool:
        """Whether the fit to bids alone is blended with the fit to all rows."""
        return "bids alone" in self.findings.shares

    def past_lots(self) -> Lots:
        """A random sample of the past lots."""
        count, rng = self.records.rows.round_count, np.random.default_rng(self.task.seed)
        # Each comes from its own stretch of the lots, sorted by their features.
        order = np.lexsort([column.values for column in self.records.rows.lots.columns[::-1]])
        size = min(count, self.task.parameters.sampled_lots)
        return self.records.rows.lots.take(
            order[((np.arange(size) + rng.random()) * count / size).astype(np.int64)]
        )

    @cached_property
    def _for_any_lot(self) -> Demand:
        """The demand in a lot about which nothing is known.

        For bids it is the fit without features. A log's prices may have followed the features,
        which would bias that fit, so there it is the mixture of past lots' demands.
        """
        if self.lot_demand is None:
            return self._fit.demand
        rows, conversion, parameters = self.records.rows, self.conversion, self.task.parameters
        sale = conversion.as_sale(rows)
        if rows.only_bids:
            return fit_blend(sale, rows, conversion, self.task).fit.demand
        grid = SharedGrid.of(sale, rows, conversion, parameters).flat()
        return self.lot_demand.of_any(self.past_lots(), *grid, parameters.detail.states)

    def demand_for(self, lot: Lots | None) -> Demand:
        """The demand in one lot, or with `None` in any."""
        demand = self.lot_demand
        if lot is None or demand is None or demand.effects.is_unknown(demand.effects.code(lot))[0]:
            return self._for_any_lot
        return demand.of_each(lot)[0]

    def read_lot(self, lot: Mapping[str, Any] | None) -> Lots | None:
        """A user's lot, checked against the history's features."""
        return None if lot is None else read_lot(lot, self.records.history.lots)

    def market_of(self, demand: Demand, buyers: Ints | None = None) -> Market | MixedMarket:
        """Demand as a market. Its buyers are those of `records.rows`, or these among them."""
        rows = self.records.rows
        if buyers is not None:
            names = tuple(map(rows.buyer_names.__getitem__, buyers.tolist()))
            rows = rows.changed(
                buyer_names=names, terms=rows.terms and rows.terms.among(rows.buyer_names, buyers)
            )
        return demand.converted(self.conversion.signed_of).as_market(rows, self.task.units)

    def planning_market(self, lot: Lots | None = None) -> Market | MixedMarket:
        """The market that is solved. It numbers the fitted buyers as `records.rows` does."""
        return self.market_of(self.demand_for(lot))

    def whole_market(self, demand: Demand, records: Records) -> Market | MixedMarket:
        """Demand as a market with every buyer of `records.history` at their own position."""
        history, signed = records.history, demand.converted(self.conversion.signed_of)
        return signed.placed(records.order, history.buyer_count).as_market(history, self.task.units)

    def market(self, lot: Mapping[str, Any] | None = None) -> Market | MixedMarket:
        """The market of a coming round.

        Parameters
        ----------
        lot : dict, optional
            As in `Learned.plan_for`. By default, nothing is known of the lot.

        Returns
        -------
        Market or MixedMarket
            It has the history's buyers in order, and the units and terms that `learn` was given.

        Examples
        --------
        >>> spm.learn(spm.History.from_array([[5, 7]] * 4), units=1).model.market()
        <Market: 2 buyers, 1 units>
        """
        return self.whole_market(self.demand_for(self.read_lot(lot)), self.records)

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
        history, (levels, spreads, presences) = self.records.history, self._fit.traits
        counts = history.by_buyer(np.ones(len(history)) if history.weighted else history.weights)

        def column(of_fitted: Floats, others: float = np.nan) -> list[float]:
            everyone = np.full(history.buyer_count, others)
            everyone[self.records.order] = of_fitted
            return list(map(float, everyone))

        return {
            "buyer": self._names(),
            "records": [round(each) for each in counts.tolist()],
            "presence": column(presences, others=0.0),
            "typical": column(np.exp(self.conversion.sign * levels)),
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

    def acceptance(self, buyer: str, price: float, lot: Mapping[str, Any] | None = None) -> float:
        """The chance that a buyer is there and accepts a price, in the model's market.

        Parameters
        ----------
        buyer : str
            Their name, or their position if they have none.
        price : number
            In the history's units. A price between two of the market's has the chance of the
            one that is better for us, and a price that is better than all of them has the chance 0.
        lot : dict, optional
            As in `Learned.plan_for`. By default, nothing is known of the lot.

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
        offsets, values, accept_probs = self.market(lot).curves
        own = slice(offsets[position], offsets[position + 1])
        return float(np.append(accept_probs[own], 0.0)[values[own].searchsorted(signed)])

    def effects(self) -> dict[str, list[Any]]:
        """What each feature of a lot does to the level of the values, as columns.

        Returns
        -------
        dict of equally long lists
            A row for each `feature` and each of its categories, or each range of its amounts, as
            `value`. `rounds` counts the past lots that had it. `effect` is the share by which all
            values or costs differ there from those in a typical lot, and `stderr` is its standard
            error. Both are 0 for a feature that has no clear effect on the level.

        Examples
        --------
        >>> table = {"round": range(20), "buyer": ["Ana"] * 20, "value": [4, 9] * 10}
        >>> history = spm.read_history(table | {"day": ["dull", "busy"] * 10}, features=["day"])
        >>> effects = spm.learn(history, units=1).model.effects()
        >>> effects["value"], np.round(effects["effect"], 1).tolist()
        (['busy', 'dull'], [0.5, -0.3])
        """
        return effects_table(
            self.records.rows, self._effects, self.conversion.sign, self.task.parameters
        )

    def features_in_words(self) -> str:
        """Which features mattered, and how.

        Returns
        -------
        str
            A line for each feature. It is empty if the history has none.

        Examples
        --------
        >>> result = spm.learn(spm.datasets.freight(), units=1, max_offers=5, backtest=False)
        >>> print(result.model.features_in_words())
        The features:
          lane moves all costs, from -...% (south) to +...% (coast); changes which suppliers come...
        """
        return in_words(self.records.rows, self._effects, self.conversion.sign)

    def _table(self) -> text.TextTable:
        """The buyers, from the one who comes most often and is best for us."""
        columns, party = self.buyers(), self.findings.party
        worth = self.conversion.sign * np.array(columns["typical"])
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
        parts = f"A model of {self._title()}.\nIt found: {self.findings}.", self.features_in_words()
        return "\n\n".join(filter(None, (*parts, self._table().text())))

    def __repr__(self) -> str:
        return f"<FittedModel: {self._title()}>"
