"""Options as a message suggests them: for Python and for a shell, each ready to paste."""

import json
import re
import shlex
from collections.abc import Sequence

from spm_fast.errors import printable

SKIP_MISSING = "skip_missing=True (--skip-missing)"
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


def _pair(argument: str, flag: str, key: str, value: str | None) -> str:
    texts = [json.dumps(each, ensure_ascii=False) for each in (key, value)]
    literal = f"{{{texts[0]}: {'None' if value is None else texts[1]}}}"
    word = shell_word(f"{key}={value or ''}")
    return f"{argument}={literal} ({flag} {word})"


def column(role: str, header: str | None) -> str:
    """The option that gives a column a role, or with `None` says that none has it."""
    return _pair("columns", "--column", role, None if header is None else header.strip())


def feature(header: str, kind: str | None = None) -> str:
    """The option that makes a column a feature, perhaps of a stated kind."""
    if kind is not None:
        return _pair("features", "--feature", header.strip(), kind)
    name = json.dumps(header.strip(), ensure_ascii=False)
    return f"features=[{name}] (--feature {shell_word(header.strip())})"


def where(header: str, value: str) -> str:
    """The option that keeps the rows with this value."""
    return _pair("where", "--where", header.strip(), value)


def listing(texts: Sequence[str], most: int = _MOST_LISTED) -> str:
    """The first few texts, quoted."""
    return ", ".join(repr(text[:40]) for text in texts[:most]) + ", ..." * (len(texts) > most)
