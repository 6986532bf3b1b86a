"""Options as a message suggests them: for Python and for a shell, each ready to paste."""

import json
import re
import shlex
from collections.abc import Sequence

from spm_fast.errors import printable

SKIP_MISSING = "skip_missing=True (--skip-missing)"
YES_AND_NO = "yes=[WORD] (--yes WORD) and no=[WORD] (--no WORD)"
SUM_ROWS = "sum_rows=True (--sum-rows)"
WHOLE_ROWS = "sum_rows=False (--no-sum-rows)"
WIDE = 'layout="wide" (--layout wide)'
AS_REPORT = "read_waterfall (spm-fast waterfall --fill-rates conditional)"
BUYING = (
    "if you buy, give what a unit costs you when nobody supplies it, as buy_below=W "
    "(--buy-below W), and if you sell, say so with buy_below=False (--sell)"
)
PAIR = "+"
"""Joins the headers of columns that name a round together."""

_MOST_LISTED = 30


def shell_word(word: str) -> str:
    """One argument for a shell. Double quotes, where they are safe, also suit Windows."""
    if shlex.quote(word) == word:
        return word
    if printable(word) != word:  # Bash and Zsh read the escapes back
        return "$'{}'".format(printable(re.sub(r"['\\]", r"\\\g<0>", word)))
    return shlex.quote(word) if re.search(r'["$`\\!]', word) else f'"{word}"'


def _literal(value: object) -> str:
    return "None" if value is None else json.dumps(value, ensure_ascii=False)


def _pair(argument: str, flag: str, key: str, *values: str | None) -> str:
    literal = _literal(values if len(values) > 1 else values[0])
    flags = " ".join(f"{flag} {shell_word(f'{key}=' + (value or ''))}" for value in values)
    return f"{argument}={{{_literal(key)}: {literal}}} ({flags})"


def column(role: str, header: str | None) -> str:
    """The option that gives a column a role, or with `None` says that none has it."""
    return _pair("columns", "--column", role, None if header is None else header.strip())


def feature(header: str, kind: str | None = None) -> str:
    """The option that makes a column a feature, perhaps of a stated kind."""
    if kind is not None:
        return _pair("features", "--feature", header.strip(), kind)
    return f"features=[{_literal(header.strip())}] (--feature {shell_word(header.strip())})"


def reference_buyer(name: str) -> str:
    """The option that takes this name's bids as the references."""
    return f"reference_buyer={_literal(name)} (--reference-buyer {shell_word(name)})"


def where(header: str, *values: str) -> str:
    """The option that keeps the rows with these values."""
    return _pair("where", "--where", header.strip(), *values)


def listing(texts: Sequence[str], most: int = _MOST_LISTED) -> str:
    """The first few texts, quoted."""
    return ", ".join(repr(text[:40]) for text in texts[:most]) + ", ..." * (len(texts) > most)
