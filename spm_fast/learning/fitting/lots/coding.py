"""Features as the numbers that the fit uses: each lot's group, and for an amount its score."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from spm_fast.arrays import Floats, Ints
from spm_fast.display.text import rounded
from spm_fast.errors import InputError
from spm_fast.learning.parameters import Parameters
from spm_fast.model.lots import Feature, Lots

_CLIPPED_SHARE = 0.005
"""This share of the amounts at each end is clipped, so that a slope is never extrapolated."""


class Coded(NamedTuple):
    """One feature of some lots. A missing or unknown value has the last group and the score 0."""

    groups: Ints
    scores: Floats


def _skew(amounts: Floats) -> float:
    centred = (amounts - amounts.mean()) / (np.ptp(amounts) or 1)
    return float(abs((centred**3).mean()) / max((centred**2).mean() ** 1.5, np.finfo(float).tiny))


@dataclass(frozen=True)
class Scale:
    """Standardises an amount, on the logarithmic scale if that is the more symmetric."""

    low: float
    high: float
    is_logarithmic: bool
    mean: float = 0.0
    deviation: float = 1.0

    @classmethod
    def of(cls, amounts: Floats) -> Self:
        """From some amounts, none of them missing."""
        low, high = np.quantile(amounts, [_CLIPPED_SHARE, 1 - _CLIPPED_SHARE], method="nearest")
        amounts = amounts.clip(low, high)
        is_logarithmic = bool(low > 0 and _skew(np.log(amounts)) < _skew(amounts))
        raw = cls(low, high, is_logarithmic).scores(amounts)
        return cls(low, high, is_logarithmic, raw.mean(), raw.std() if low < high else np.inf)

    def scores(self, amounts: Floats) -> Floats:
        """Standard scores. A missing amount has the score 0."""
        clipped = amounts.clip(self.low, self.high)
        raw = np.log(clipped) if self.is_logarithmic else clipped
        scores: Floats = np.nan_to_num((raw - self.mean) / self.deviation)
        return scores


@dataclass(frozen=True)
class Coding:
    """How one feature is coded. Each category is a group, and an amount is cut into bins."""

    header: str
    labels: tuple[str, ...]
    """The name of each group, but for the last, which holds the lots with no known value."""
    edges: Floats | None = None
    scale: Scale | None = None

    @classmethod
    def of(cls, feature: Feature, parameters: Parameters) -> Self:
        """From the feature's values in past lots."""
        known = feature.values[~np.isnan(feature.values)]
        if feature.categories is not None:
            seen = np.unique(known).astype(np.int64).tolist()
            return cls(feature.header, tuple(feature.categories[at] for at in seen))
        if len(distinct := np.unique(known)) == 0:
            return cls(feature.header, ())
        starts = distinct
        if len(distinct) > parameters.most_single_amounts:
            shares = np.arange(parameters.amount_bins) / parameters.amount_bins
            starts = np.unique(np.append(np.quantile(known, shares, method="higher"), distinct[0]))
        ends = distinct[np.append(distinct.searchsorted(starts[1:]), len(distinct)) - 1]
        labels = tuple(
            rounded(start) if start == end else f"{rounded(start)} to {rounded(end)}"
            for start, end in zip(starts.tolist(), ends.tolist(), strict=True)
        )
        return cls(feature.header, labels, (ends[:-1] + starts[1:]) / 2, Scale.of(known))

    @property
    def group_count(self) -> int:
        """The number of groups, with the one for unknown values."""
        return len(self.labels) + 1

    def apply(self, lots: Lots) -> Coded:
        """Code this feature of some lots."""
        feature = next((each for each in lots.columns if each.header == self.header), None)
        if feature is None:
            raise InputError(f"the model uses the feature {self.header!r}; read it with features=")
        missing, unknown = np.isnan(feature.values), len(self.labels)
        if self.edges is not None and self.scale is not None:
            if feature.categories:
                raise InputError(f"the feature {self.header!r} is an amount, but holds text here")
            groups = np.where(missing, unknown, self.edges.searchsorted(feature.values))
            return Coded(groups, self.scale.scores(feature.values))
        if feature.categories is None:
            feature = Feature.of_categories(self.header, feature.cells())
        places = {label.casefold(): at for at, label in enumerate(self.labels)}
        places |= {label: at for at, label in enumerate(self.labels)}
        own = [
            places.get(name, places.get(name.casefold(), unknown))
            for name in feature.categories or ()
        ]
        groups = np.array([*own, unknown])[np.where(missing, -1, feature.values).astype(np.int64)]
        return Coded(groups, np.zeros(len(groups)))
