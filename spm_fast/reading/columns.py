"""The roles that a column can have, and the headers that name them."""

import re
import unicodedata
from collections.abc import Mapping, Sequence

from spm_fast.errors import InputError
from spm_fast.reading import hints
from spm_fast.reading.numerals import is_numeral

Columns = Mapping[str, str | None]
"""Roles mapped to headers. `None` says that no column has the role."""

Vocabulary = Mapping[str, str]
"""Headers, as `plain` writes them, mapped to roles."""

SALE_WORDS = "round auction auctionid sale lot roundid saleid lotid"
DATE_WORDS = "date day week"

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
    "round": f"{SALE_WORDS} {DATE_WORDS}",
}
_PLATFORM_SYNONYMS = {  # AppLovin MAX, AdMob and LevelPlay
    "buyer": "adsource adsourcename providername",
    "line": "networkplacement adsourceinstance adsourceinstancename instance instancename",
    "offered": "attempts adrequests adsourcechecks",
    "accepted": "responses matchedrequests adsourceresponses",
    "accept_probability": "matchrate adsourceavailabilityrate availabilityrate",
    "ecpm": "ecpm observedecpm",
}
_LINE_SYNONYMS = {"line": "line linename lineitem", "price": "ecpmfloor cpmfloor floorcpm"}

TERMS_ROLES = ("unit_cost", "payout")
"""No header names these: they are read only when `columns` does."""

ROLES = (*_SYNONYMS, "line", "ecpm", *TERMS_ROLES)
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
PLATFORMS = _vocabulary(_PLATFORM_SYNONYMS)
REPORTS = USUAL | PLATFORMS | _vocabulary(_LINE_SYNONYMS)

_ROW_LABEL = re.compile(r"|unnamed\d*|index|level\d|id|no|nr|row|rownumber|timestamp|datetime")
_TIME = re.compile(r"time|hour|month|quarter|year|period|weekday")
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
        checked[role] = None if header is None else str(header)
    return checked


def headed(headers: Sequence[str], wanted: str) -> list[int]:
    """The columns with this header, or failing that with one that differs only in dress."""
    exact = [at for at, header in enumerate(headers) if header.strip() == wanted.strip()]
    return exact or [at for at, header in enumerate(headers) if plain(header) == plain(wanted)]


def candidates(
    headers: Sequence[str], columns: Columns, vocabulary: Vocabulary = USUAL
) -> dict[str, list[int]]:
    """For each role, the columns that could have it."""
    found = {
        role: places
        for role, wanted in columns.items()
        if wanted is not None and (places := headed(headers, wanted))
    }
    claimed = {at for places in found.values() for at in places}
    for at, header in enumerate(headers):
        if (named := role_of(header, vocabulary)) and named not in columns and at not in claimed:
            found.setdefault(named, []).append(at)
    return found


def require_named(headers: Sequence[str], columns: Columns) -> None:
    """Raise unless every header that `columns` names is there, and has one role."""
    places = []
    for role, wanted in columns.items():
        if wanted is not None:
            if not (found := headed(headers, wanted)):
                raise InputError(
                    f"no column is headed {wanted!r} (for {role}); there are: "
                    f"{hints.listing(headers)}"
                )
            places.append(found[0])
    if len(set(places)) < len(places):
        raise InputError("columns gives one header two roles; each role needs its own column")


def pick(headers: Sequence[str], role: str, places: list[int]) -> int:
    """The one of these columns that has the role."""
    if role not in ("value", "price"):  # an amount is never guessed; else its own name wins
        places = [at for at in places if plain(headers[at]) == plain(role)] or places
    if len(places) > 1:
        first, second = (headers[at] for at in places[:2])
        mend = "rename one" if first == second else f"choose with {hints.column(role, first)}"
        raise InputError(f"columns {first!r} and {second!r} could both be the {role}; {mend}")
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
    return sureness, len(roles) * (len(cells) > 1), min(len(cells), 2)
