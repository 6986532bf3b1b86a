"""Importing the optional packages, with a message that says how to get them."""

import importlib
from types import ModuleType


def import_extra(module: str, extra: str) -> ModuleType:
    """Import `module`, which the named extra installs."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"this needs {module.partition('.')[0]}, which is not installed; "
            f'in the spm_fast folder, run: pip install ".[{extra}]"'
        ) from error
