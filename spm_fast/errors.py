"""The errors that bad input raises, and the warning for input that is only doubtful."""

import inspect
import os
import warnings

_PACKAGE = os.path.dirname(__file__) + os.sep


class InputError(ValueError):
    """Input that cannot be used. The message names the cause and the mend.

    Examples
    --------
    >>> try:
    ...     spm.Buyer([1, 2], [0.5, 0.2])
    ... except spm.InputError as error:
    ...     print(error)
    buyer: probabilities sum to 0.7, not 1; ...
    """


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
    warnings.warn(message, DataWarning, stacklevel=level)
