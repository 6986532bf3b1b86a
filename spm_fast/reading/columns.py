"""The roles that a column can have, and the headers that name them."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from typing import Any

from spm_fast.errors import InputError
from spm_fast.model.terms import NEUTRAL
from spm_fast.reading import hints
from spm_fast.reading.numerals import is_numeral

Columns = Mapping[str, Any]
"""Roles mapped to headers. `None` says that no column has the role; a round may be a list."""

Vocabulary = Mapping[str, str]
"""Headers, as `plain` writes them, mapped to roles."""

_SYNONYMS = {
    "buyer": "buyer bidder network adnetwork advertiser customer buyerid buyername bidderid "
    "biddername networkname customerid",
    "value": "value bid valuation wtp willingnesstopay bidamount bidvalue bidprice maxbid",
    "price": "price floor floorprice pricefloor bidfloor offerprice offeredprice postedprice",
    "probability": "probability probabilities prob proba pmf chance likelihood",
    "count": "count weight frequency freq",
    "accept_probability": "acceptprobability acceptprobabilities acceptprob acceptance "
    "acceptanceprob acceptanceprobability acceptrate acceptancerate fillrate",
    "accepted": "accepted accept bought purchased acceptances fills",
    "offered": "offered offers requests",
    "low": "low lower lowerbound",
    "high": "high upper upperbound",
    "round": "round auction auctionid sale lot roundid saleid lotid date day week",
}
_PLATFORM_SYNONYMS = {  # AppLovin MAX, AdMob and LevelPlay
    "buyer": "adsource adsourcename providername",
    "line": "networkplacement adsourceinstance adsourceinstancename instance instancename",
    "offered": "attempts adrequests adsourcechecks",
    "accepted": "responses matchedrequests adsourceresponses",
    "accept_probability": "matchrate adsourceavailabilityrate availabilityrate",
    "ecpm": "ecpm observedecpm ecpmmicros observedecpmmicros",
}
_LINE_SYNONYMS = {  # tables other than reports may have these too
    "line": "line linename lineitem",
    "price": "ecpmfloor cpmfloor floorcpm",
    "impressions": "impression adimpression",
    "show_rate": "showrate displayrate",
    "earnings": "earnings estearnings estimatedearnings estimatedearningsmicros revenue "
    "estrevenue estimatedrevenue",
    "is_bidder": "isbidder isbidding bidding",
    "custom_network": "customnetwork customnetworkname",
}

TERMS_ROLES = tuple(NEUTRAL)
"""No header names these: they are read only when `columns` does."""

ROLES = (*_SYNONYMS | _PLATFORM_SYNONYMS | _LINE_SYNONYMS, "date", "reference", *TERMS_ROLES)
_MAY_BE_SEVERAL = ("round", "date")
_ROLE_ALIASES = {
    "network": "buyer",
    "floor": "price",
    "requests": "offered",
    "fills": "accepted",
    "fill_rate": "accept_probability",
}


def _vocabulary(synonyms: Mapping[str, str]) -> dict[str, str]:
    return {
        name + plural: role
        for role, names in synonyms.items()
        for name in names.split()
        for plural in ("", "s")
    }


USUAL = _vocabulary(_SYNONYMS)
SUPPLIERS = _vocabulary(
    {
        "buyer": " ".join(
            who + suffix
            for who in ("supplier", "vendor", "carrier", "contractor", "firm", "company")
            for suffix in ("", "id", "name")
        ),
        "value": "cost quote quotedprice tenderprice",
    }
)
"""Headers of procurement. The first of them has a role that no usual header has."""
PLATFORMS = _vocabulary(_PLATFORM_SYNONYMS)
REPORTS = USUAL | PLATFORMS | _vocabulary(_LINE_SYNONYMS)

_ROW_LABEL = re.compile(
    r"|unnamed\d*|index|(index)?level\d|id|no|nr|row|rownumber|timestamp|datetime"
)
_TIME = re.compile(r"time|hour|month|quarter|year|period|weekday")
_SALES = (
    "round auction sale tender lot project solicitation letting procurement rfq rfp shipment load "
    "listing contract job proposal shift trip item opportunity"
)
VAGUE_SALES = ("proposal", "shift", "trip")
"""These may as well name one buyer's bid, or a kind of work."""
_NUMBERING = r"(?:s|id|no|nr|num|number|code|name|ref|key|index)?"
_SALE_NAME = re.compile(rf"(?:id|no|nr)?({_SALES.replace(' ', '|')}){_NUMBERING}")

TIME_UNITS = ("year", "quarter", "month", "week", "period", "day", "date", "time")
_TIME_NAME = re.compile(
    rf"(?:iso|calendar|fiscal|bid|sale|auction)?({'|'.join(TIME_UNITS)})(?:{_NUMBERING}|of\w+)"
)
_OTHER_TIMES = {"kw": "week", "wk": "week", "datum": "date", "fecha": "date", "when": "date"}
_DATE_WORD = re.compile(r"(?i:(?<![a-z])date(?![a-z])|timestamp|datetime|[\W_]at$)|[a-z]Date")
_PROCUREMENT = re.compile(r"suppl|vendor|carrier|contractor|tender|cost(?!u)|quote|procure|rf[qp]")
_ID = re.compile(r"[\W_](?i:id)$|[a-z]I[dD]$")


def plain(header: str) -> str:
    """A header without its case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", header).casefold())


def stem(header: str) -> str:
    """`plain`, also without a bracketed unit."""
    return plain(re.split(r"[(\[（［]", header)[0]) or plain(header)


def role_of(header: str, vocabulary: Vocabulary = USUAL) -> str | None:
    """The role that a header names, whatever its case, spacing or bracketed unit."""
    return vocabulary.get(plain(header)) or vocabulary.get(stem(header))


def is_row_label(header: str) -> bool:
    """Whether a header says that its column only numbers or dates the rows."""
    return bool(_ROW_LABEL.fullmatch(stem(header)) or _TIME.fullmatch(stem(header)))


def sale_rank(header: str) -> int | None:
    """How surely a header names sales, with 0 the surest; `None` if it does not."""
    name = _SALE_NAME.fullmatch(stem(header))
    return _SALES.split().index(name[1]) if name else None


def time_unit(header: str) -> str | None:
    """Which of `TIME_UNITS` a header names, if any."""
    if name := _TIME_NAME.fullmatch(stem(header)):
        return name[1]
    return "date" if _DATE_WORD.search(header) else _OTHER_TIMES.get(stem(header))


def names_rounds(header: str) -> bool:
    """Whether a header says that its column names or dates rounds."""
    return sale_rank(header) is not None or time_unit(header) is not None


def is_label(header: str) -> bool:
    """Whether a header says that its column numbers, dates or identifies things."""
    return is_row_label(header) or is_identifier(header) or names_rounds(header)


def speaks_of_buying(header: str) -> bool:
    """Whether a header is one that a buyer's records would have, and seldom a seller's."""
    return bool(_PROCUREMENT.match(stem(header)))


def is_identifier(header: str) -> bool:
    """Whether a header is such as `item_id`, so that its numbers are no amounts."""
    return bool(_ID.search(header.strip()))


def check_columns(columns: object) -> Columns:
    """The user's mapping, checked."""
    if columns is None:
        return {}
    if not isinstance(columns, Mapping):
        raise InputError(f'columns must be a dict such as {{"value": "pb"}}, not {columns!r}')
    checked: dict[str, str | None] = {}
    for name, header in columns.items():
        if (role := _ROLE_ALIASES.get(name, name)) not in ROLES:
            raise InputError(f"columns has the unknown role {name!r}; use {', '.join(ROLES)}")
        if role in checked:
            raise InputError(f"columns gives the role {role} twice, under two names; keep one")
        if role in _MAY_BE_SEVERAL and isinstance(header, list | tuple):
            header = hints.PAIR.join(map(str, header))
        checked[role] = None if header is None else str(header)
    return checked


def headed(headers: Sequence[str], wanted: str) -> list[int]:
    """The columns with this header, or failing that with one that differs only in dress."""
    exact = [at for at, header in enumerate(headers) if header.strip() == wanted.strip()]
    return exact or [at for at, header in enumerate(headers) if plain(header) == plain(wanted)]


def named_columns(headers: Sequence[str], columns: Columns, role: str) -> list[int]:
    """The columns that the user gave a role. A round or date may be several, as "year+week" is."""
    wanted = columns.get(role)
    if wanted is None:
        return []
    if role not in _MAY_BE_SEVERAL or hints.PAIR not in wanted or wanted.strip() in headers:
        return headed(headers, wanted)
    parts = [headed(headers, part) for part in wanted.split(hints.PAIR)]
    return [places[0] for places in parts] if all(parts) else []


def candidates(
    headers: Sequence[str], columns: Columns, vocabulary: Vocabulary = USUAL
) -> dict[str, list[int]]:
    """For each role, the columns that could have it."""
    found = {role: places for role in columns if (places := named_columns(headers, columns, role))}
    claimed = {at for places in found.values() for at in places}
    for at, header in enumerate(headers):
        if (named := role_of(header, vocabulary)) and named not in columns and at not in claimed:
            found.setdefault(named, []).append(at)
    for at, header in enumerate(headers):
        named = role_of(header, SUPPLIERS)
        is_free = named not in columns and not any(at in places for places in found.values())
        if named and is_free and not found.keys() & {named, *["price"] * (named == "value")}:
            found[named] = [at]
    return found


def require_named(headers: Sequence[str], columns: Columns) -> None:
    """Raise unless every header that `columns` names is there, and has one role."""
    places = []
    for role, wanted in columns.items():
        if wanted is not None:
            if not (found := named_columns(headers, columns, role)):
                raise InputError(
                    f"no column is headed {wanted!r} (for {role}); there are: "
                    f"{hints.listing(headers)}"
                )
            places += found[:1] * (role != "date")  # the round's own column may date it
    if len(set(places)) < len(places):
        raise InputError("columns gives one header two roles; each role needs its own column")


def pick(headers: Sequence[str], role: str, places: list[int]) -> int:
    """The one of these columns that has the role."""
    if role not in ("value", "price"):  # an amount is never guessed; else its own name wins
        places = [at for at in places if plain(headers[at]) == plain(role)] or places
    if len(places) > 1:
        first, second = (headers[at] for at in places[:2])
        remedy = "rename one" if first == second else f"choose with {hints.column(role, first)}"
        raise InputError(f"columns {first!r} and {second!r} could both be the {role}; {remedy}")
    return places[0]


SURELY_A_HEADER, LIKELY_A_HEADER = 2, 1


def header_score(cells: Sequence[str], columns: Columns) -> tuple[int, int, int]:
    """How much a row looks like the header: how sure that is, its roles, and its cells."""
    roles = candidates(cells, columns, REPORTS).keys()
    has_amounts = bool(roles & {"value", "price", "low", "ecpm"})
    if "buyer" in roles and has_amounts:
        sureness = SURELY_A_HEADER
    elif "buyer" in roles:  # perhaps with a column to each price
        sureness = LIKELY_A_HEADER * (sum(map(is_numeral, cells)) > 1)
    else:
        sureness = LIKELY_A_HEADER * (has_amounts and len(roles) > 1)
    # A row of data may hold a role's name too, as "Accepted" is.
    may_be_data = len(cells) < 2 or (not sureness and any(map(is_numeral, cells)))
    return sureness, 0 if may_be_data else len(roles), min(len(cells), 2)
