"""Which of a table's columns plays which role."""

import re
import unicodedata
from collections.abc import Mapping, Sequence

from spm_fast.errors import InputError

Columns = Mapping[str, str | None]
"""Roles mapped to headers. `None` says that no column has the role."""

_SYNONYMS = {
    "buyer": "bidder network adnetwork advertiser customer buyerid buyername bidderid biddername "
    "networkname customerid",
    "value": "bid valuation wtp willingnesstopay bidamount bidvalue bidprice maxbid",
    "price": "floor floorprice pricefloor bidfloor offerprice offeredprice postedprice",
    "probability": "prob proba pmf chance likelihood",
    "count": "weight frequency freq",
    "accept_probability": "acceptprob acceptance acceptanceprob acceptanceprobability acceptrate "
    "acceptancerate fillrate",
    "accepted": "accept bought purchased acceptances fills",
    "offered": "offers requests",
}
ROLES = tuple(_SYNONYMS)

FORMS = (
    ("value", "probability"),
    ("value", "count"),
    ("price", "accept_probability"),
    ("price", "offered", "accepted"),
    ("price", "accepted"),
    ("value",),
)
_FORMS_TEXT = (
    "a table needs a buyer column and one of: value; value, probability; value, count; "
    "price, accept_probability; price, accepted; price, offered, accepted"
)


def _plain(header: str) -> str:
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", header).casefold())


_ROLE_OF = {
    name + plural: role
    for role, names in _SYNONYMS.items()
    for name in (_plain(role), *names.split())
    for plural in ("", "s")
} | {"probabilities": "probability", "acceptprobabilities": "accept_probability"}


def _role(header: str) -> str | None:
    """The role that a header names, whatever its case, spacing or bracketed unit."""
    return _ROLE_OF.get(_plain(header)) or _ROLE_OF.get(_plain(re.split(r"[(\[]", header)[0]))


def _option(role: str, header: str = "HEADER") -> str:
    return f'columns={{"{role}": "{header}"}} (--column {role}={header})'


def check_columns(columns: object) -> Columns:
    """The user's mapping, checked."""
    if columns is None:
        return {}
    if not isinstance(columns, Mapping):
        raise InputError(f'columns must be a dict such as {{"value": "pb"}}, not {columns!r}')
    for role in columns:
        if role not in ROLES:
            raise InputError(f"columns has the unknown role {role!r}; use {', '.join(ROLES)}")
    return {role: None if header is None else str(header) for role, header in columns.items()}


def candidates(headers: Sequence[str], columns: Columns) -> dict[str, list[int]]:
    """For each role, the columns that could have it."""
    found: dict[str, list[int]] = {}
    for role, wanted in columns.items():
        if wanted is not None:
            exact = [at for at, header in enumerate(headers) if header.strip() == wanted.strip()]
            loose = [at for at, header in enumerate(headers) if _plain(header) == _plain(wanted)]
            if exact or loose:
                found[role] = exact or loose
    claimed = {at for places in found.values() for at in places}
    for at, header in enumerate(headers):
        if (named := _role(header)) and named not in columns and at not in claimed:
            found.setdefault(named, []).append(at)
    return found


def assign_roles(headers: Sequence[str], columns: Columns) -> dict[str, int]:
    """The column of each role in the one form that the table has.

    `price, probability` is returned as it is: only the numbers can tell which form it means.
    """
    found = candidates(headers, columns)
    listing = ", ".join(repr(header[:40]) for header in headers[:30])
    for role, wanted in columns.items():
        if wanted is not None and role not in found:
            raise InputError(f"no column is headed {wanted!r} (for {role}); there are: {listing}")
    if "buyer" not in found:
        raise InputError(f"no buyer column among {listing}; name it with {_option('buyer')}")
    form = _choose_form(found, columns, headers, listing)
    roles = {}
    for role in ("buyer", *form):
        places = found[role]
        if role not in ("value", "price"):  # an amount is never guessed; else its own name wins
            places = [at for at in places if _plain(headers[at]) == _plain(role)] or places
        if len(places) > 1:
            first, second = (headers[at] for at in places[:2])
            mend = "rename one" if first == second else f"choose with {_option(role, first)}"
            raise InputError(f"columns {first!r} and {second!r} could both be the {role}; {mend}")
        roles[role] = places[0]
    if len(set(roles.values())) < len(roles):
        raise InputError("columns gives one header two roles; each role needs its own column")
    return roles


def _choose_form(
    found: dict[str, list[int]], columns: Columns, headers: Sequence[str], listing: str
) -> tuple[str, ...]:
    about_offers = found.keys() & {"accept_probability", "accepted"}
    if "price" not in found and "value" in found and about_offers and "value" not in columns:
        found["price"] = found.pop("value")  # a "bid" that is accepted or not is a price
    alone = sum(bool(header.strip()) for header in headers) == 2
    if "value" not in found and "price" in found and not about_offers:
        if "probability" in found:
            return "price", "probability"
        if "count" in found or alone:  # beside unknown columns, it could be a log of offers
            found["value"] = found.pop("price")
    named = {role for role, header in columns.items() if header is not None} - {"buyer"}
    fits = [form for form in FORMS if all(role in found for role in form)]
    fits = [form for form in fits if named <= set(form)] or fits
    fits = [form for form in fits if not any(set(form) < set(other) for other in fits)]
    if not fits:
        role = "accepted" if "price" in found else "value"
        also = f", or read the prices as bids with {_option('value')}" * ("price" in found)
        raise InputError(f"{_FORMS_TEXT}. Found {listing}; name one with {_option(role)}{also}")
    if len(fits) > 1:
        role = next(role for role in fits[0] if role not in fits[1])
        raise InputError(
            f"the columns fit both `{', '.join(fits[0])}` and `{', '.join(fits[1])}`; name a "
            f"column of the form you mean, as in {_option(role, headers[found[role][0]])}"
        )
    return fits[0]
