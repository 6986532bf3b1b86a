"""Opening results that an earlier release pickled."""

import sys
from collections.abc import Sequence
from dataclasses import MISSING, fields
from typing import Any

_FORMER_HOMES = {
    "answers.report": "validation.answers",
    "estimates": "validation.result",
    "findings": "fitting.findings",
    "replay": "validation.replay",
}
"""A pickle names each class by its module. These modules of `learning` have other names now."""


def register_former_homes() -> None:
    """Let `pickle` find the result classes under their former modules, once they are imported."""
    for former, present in _FORMER_HOMES.items():
        sys.modules[f"{__package__}.{former}"] = sys.modules[f"{__package__}.{present}"]


def restore_fields(result: Any, state: Sequence[Any]) -> None:
    """`__setstate__` for a frozen dataclass with slots. Fields added since get their defaults."""
    for at, field in enumerate(fields(result)):
        if at < len(state):
            value = state[at]
        else:
            value = field.default if field.default_factory is MISSING else field.default_factory()
        object.__setattr__(result, field.name, value)
