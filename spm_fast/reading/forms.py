"""The forms that a table can have, and which of its columns plays which role."""

import re
from collections.abc import Collection

import numpy as np

from spm_fast.errors import InputError, warn_of_data
from spm_fast.reading import counts, hints
from spm_fast.reading.cells import gaps
from spm_fast.reading.columns import (
    SUPPLIERS,
    TERMS_ROLES,
    is_identifier,
    is_row_label,
    names_rounds,
    pick,
    role_of,
    speaks_of_buying,
)
from spm_fast.reading.guesses import holds, naming
from spm_fast.reading.logs import sheet_columns
from spm_fast.reading.numerals import is_numeral
from spm_fast.reading.replies import Sign, answer_column, sign_of_answers
from spm_fast.reading.source import Source

Form = tuple[str, ...]

BIDS = ("value",)
MASSES = ("value", "probability")
DEMAND = ("price", "accept_probability")
OFFER_COUNTS = ("price", "offered", "accepted")
ANSWER_LOG = ("price", "accepted")
INTERVALS = ("low", "high")
UNSETTLED = ("price", "probability")
"""Only the numbers can tell whether this is `MASSES` or `DEMAND`."""

FLOORED = ("value", "price")
"""In a history, bids beside the floor that each had to clear. An empty bid did not clear it."""

_HISTOGRAM = ("value", "count")
_FORMS = (MASSES, _HISTOGRAM, DEMAND, OFFER_COUNTS, ANSWER_LOG, BIDS)
_FORMS_TEXT = "; ".join(", ".join(form) for form in (*sorted(_FORMS, key=len), INTERVALS))
_OF_BIDS = re.compile(r"(?i)award|winner")
"""A yes or no under such a header is the result of a bid, and seldom the answer to an offer."""

Found = dict[str, list[int]]


def spare_columns(source: Source, taken: Collection[int]) -> list[int]:
    """The headed columns that are neither taken, nor features, nor used by `where`."""
    used = {*taken, *source.filters, *source.features.values(), *sheet_columns(source.headers)}
    return [place for place, header in enumerate(source.headers) if header and place not in used]


def _unknown_columns(source: Source, found: Found) -> list[int]:
    return spare_columns(source, {place for places in found.values() for place in places})


def _fitting_forms(source: Source, found: Found) -> list[Form]:
    """The forms that the headers fit. An amount in `found` is renamed to suit them."""
    columns = source.reading.columns
    named = {role for role, header in columns.items() if header is not None}
    has_intervals = found.keys() >= set(INTERVALS)
    if has_intervals and named & set(INTERVALS):
        return [INTERVALS]
    about_offers = found.keys() & {"accept_probability", "accepted"}
    if "price" not in found and "value" in found and about_offers and "value" not in columns:
        found["price"] = found.pop("value")  # a "bid" that is accepted or not is a price
    if "value" not in found and "price" in found and not about_offers and not has_intervals:
        if "probability" in found:
            return [UNSETTLED]
        others = [source.headers[place] for place in _unknown_columns(source, found)]
        if "count" in found or ("offered" not in found and all(map(counts.is_tally, others))):
            found["value"] = found.pop("price")  # beside other columns, it could be a log of offers
    fits: list[Form] = [form for form in _FORMS if all(role in found for role in form)]
    named -= {"buyer", "round", "date", "reference", *TERMS_ROLES}
    fits = [form for form in fits if named <= set(form)] or fits
    fits = [form for form in fits if not any(set(form) < set(other) for other in fits)]
    return fits or [INTERVALS] * has_intervals


def _missing_columns(source: Source, found: Found, unknown: list[int]) -> str:
    """The options that would complete a form, with the likeliest columns for them.

    Amounts beside answers are offered as prices, since as bids the refusals would look like deals.
    """
    headers = source.headers
    answers = answer_column(source, [at for at in unknown if not _OF_BIDS.search(headers[at])])
    others = [place for place in unknown if place != answers]
    has_names = any(not source.is_numeric(at) or is_identifier(headers[at]) for at in others)
    roles = ["buyer"] * (has_names and not found.keys() - {"round"})
    if found.keys() & {"low", "high"}:
        return naming(source, ["high" if "low" in found else "low"], unknown)
    if "price" not in found and found.keys() & {"accept_probability", "accepted"}:
        return naming(source, ["price"], unknown)
    if answers is not None and "offered" not in found and not source.reading.rules_out("accepted"):
        options = hints.column("accepted", headers[answers])
        if sign_of_answers(source, answers) == Sign.STATUS_HEADER:
            options += f", with {hints.YES_AND_NO} for its words"
        if "price" in found:
            return options
        prices = naming(source, [*roles, "price"], others)
        return f"{prices} and {options}; but if the amounts are bids, give them the role value"
    if "price" not in found:
        return naming(source, [*roles, "value"], unknown)
    for role, kind in (("accepted", "answer"), ("accept_probability", "share")):
        if fits := [place for place in unknown if holds(source, place, kind)]:
            return hints.column(role, headers[fits[0]])
    if "offered" not in found:
        as_bids = hints.column("value", headers[found["price"][0]])
        return f"{as_bids} if the prices are bids, or else the answers as `accepted`"
    return naming(source, ["accepted"], unknown)


def _no_form(source: Source, found: Found) -> InputError:
    headers, listing = source.headers, hints.listing(source.headers)
    unknown = _unknown_columns(source, found)
    if found.keys() - {"round"}:
        return InputError(
            f"a table needs one of these sets of columns: {_FORMS_TEXT}. Found {listing}; name "
            f"what is missing, as in {_missing_columns(source, found, unknown)}"
        )
    unknown = [at for at in unknown if not is_row_label(headers[at])]
    texts = [place for place in unknown if not source.is_numeric(place)]
    if texts and any(is_numeral(headers[place]) for place in unknown):  # a column to each price
        option = naming(source, ["buyer"], texts)
        return InputError(f"no buyer column among {listing}; name it, as in {option}")
    remedy = f"name them, as in {_missing_columns(source, found, unknown)}"
    if len(unknown) > 1 and len(texts) < len(unknown) / 2:
        remedy = f"if each column is a buyer, use {hints.WIDE}; or else {remedy}"
    return InputError(f"no buyer column and no value column among {listing}; {remedy}")


def is_sparse(form: Form) -> bool:
    """Whether a form is several in one, so that each row fills only some of its columns."""
    return form not in (*_FORMS, INTERVALS, UNSETTLED)


def _sparse_form(source: Source, found: Found) -> Form | None:
    """A history's form where its rows are of several kinds, as the empty cells show."""
    forms: list[Form] = [BIDS, ANSWER_LOG, INTERVALS]
    kinds = [form for form in forms if found.keys() >= set(form)]
    if BIDS in kinds and ANSWER_LOG not in kinds and source.reading.columns.get("price"):
        return FLOORED
    if ANSWER_LOG in kinds and "offered" in found:
        kinds[kinds.index(ANSWER_LOG)] = OFFER_COUNTS
    if len(kinds) < 2:
        return None
    marks = [form if form == INTERVALS else form[-1:] for form in kinds]
    filled = [
        np.any([~gaps(source.sample[found[role][0]]) for role in roles], axis=0) for roles in marks
    ]
    is_one_to_a_row = np.sum(filled, axis=0).max(initial=0) <= 1
    return tuple(role for form in kinds for role in form) if is_one_to_a_row else None


def _choose_form(source: Source, found: Found) -> Form:
    fits = _fitting_forms(source, found)
    if not fits:
        raise _no_form(source, found)
    if len(fits) > 1:
        role = next(role for role in fits[0] if role not in fits[1])
        option = hints.column(role, source.headers[found[role][0]])
        raise InputError(
            f"the columns fit both `{', '.join(fits[0])}` and `{', '.join(fits[1])}`; name a "
            f"column of the form you mean, as in {option}"
        )
    return fits[0]


def _confirm_one_buyer(source: Source, others: list[int]) -> None:
    """With no buyer column the table is one buyer's, unless another column could name buyers."""
    varied = [place for place in others if len(set(map(str, source.sample[place]))) > 1]
    if not varied:
        return
    texts = [at for at in varied if not (source.is_numeric(at) or is_row_label(source.headers[at]))]
    remedy = (
        f"name it, as in {naming(source, ['buyer'], varied)}, or say "
        f"that the table is one buyer's with {hints.column('buyer', None)}"
    )
    if texts:
        raise InputError(f"no buyer column among {hints.listing(source.headers)}; {remedy}")
    warn_of_data(f"there is no buyer column, so all rows were read as one buyer's; {remedy}")


def round_columns(source: Source, found: Found) -> list[int]:
    """The columns that were named as rounds or dates, or else are headed as such."""
    named = [*found.get("round", []), *found.get("date", [])]
    return named if "round" in source.reading.columns else named + headed_as_rounds(source, found)


def headed_as_rounds(source: Source, found: Found) -> list[int]:
    """The columns with no role whose headers speak of sales or of time."""
    return [at for at in _unknown_columns(source, found) if names_rounds(source.headers[at])]


def buyer_roles(source: Source, found: Found) -> dict[str, int]:
    """The places of the buyer, of their terms and of the reference, where the table has them."""
    if source.reading.trade.buying and "buyer" not in source.reading.columns:
        # A column headed "buyer" beside one of suppliers is our own side.
        for place, header in enumerate(source.headers):
            if role_of(header, SUPPLIERS) == "buyer" and speaks_of_buying(header):
                found = found | {"buyer": [place]}
                break
    roles = [role for role in ("buyer", "reference", *TERMS_ROLES) if role in found]
    return {role: pick(source.headers, role, found[role]) for role in roles}


def has_form(source: Source) -> bool:
    """Whether the headers fit some form."""
    return bool(_fitting_forms(source, source.candidates()))


def assign_roles(source: Source, *, with_rounds: bool) -> tuple[Form, dict[str, int]]:
    """The one form that the table has, and each role's place. A `count` may weigh its rows."""
    headers, columns = source.headers, source.reading.columns
    found = source.candidates()
    form = (with_rounds and _sparse_form(source, found)) or _choose_form(source, found)
    places = buyer_roles(source, found) | {role: pick(headers, role, found[role]) for role in form}
    form = BIDS if form == _HISTOGRAM else form
    dates = round_columns(source, found)
    if not places.keys() & {"count", "probability"}:
        others = spare_columns(source, {*places.values(), *dates})
        place = counts.find_count(source, places, others, dated=bool(dates), in_rounds=with_rounds)
        if place is not None:
            places["count"] = place
    if "buyer" not in places and "buyer" not in columns:
        unknown = _unknown_columns(source, found)
        _confirm_one_buyer(source, [place for place in unknown if place not in places.values()])
    return form, places
