"""The errors that bad input raises, and the warning for input that is only doubtful."""

import inspect
import os
import unicodedata
import warnings

_PACKAGE = os.path.dirname(__file__) + os.sep


def printable(text: str) -> str:
    """The text with control characters spelled out, so that a terminal does not act on them."""
    return "".join(
        char if char.isprintable() or unicodedata.category(char) == "Zs" else ascii(char)[1:-1]
        for char in text
    )


class InputError(ValueError):
    """Input that cannot be used. The message names the cause and the fix.

    Examples
    --------
    >>> try:
    ...     spm.Buyer([1, 2], [0.5, 0.2])
    ... except spm.InputError as error:
    ...     print(error)
    buyer: probabilities sum to 0.7, not 1; ...
    """

    def __str__(self) -> str:
        return printable(super().__str__())


class TooLargeError(InputError):
    """Work past a stated limit, refused before anything big is allocated.

    Examples
    --------
    >>> try:
    ...     spm.random_market("uniform", buyers=10**9, units=1)
    ... except spm.TooLargeError as error:
    ...     print(error)
    1,000,000,000 buyers is over the limit of 10,000,000; split the market
    """


class DataWarning(UserWarning):
    """The table was read, and the reading may not be what was meant.

    The message says what was assumed, and which option settles it.

    Examples
    --------
    To refuse every doubtful table:

    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", spm.DataWarning)
    ...     spm.Market.from_table({"buyer": ["Ana", "Bo"], "value": [3, 4]}, units=1)
    <Market: 2 buyers, 1 units>
    """


def warn_of_data(message: str) -> None:
    """Give a `DataWarning` that points at the line outside the package which led to it."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(printable(message), DataWarning, stacklevel=level)
