"""Markets, histories and mediation reports from files."""

from collections.abc import Collection

from spm_fast.errors import InputError
from spm_fast.io.files import Path
from spm_fast.io.formats import open_table
from spm_fast.model import checks
from spm_fast.model.forms import table_market
from spm_fast.model.history import History
from spm_fast.model.market import Market
from spm_fast.model.report import MediationReport, report_of
from spm_fast.tables.columns import Columns
from spm_fast.tables.options import Where, check_reading
from spm_fast.tables.reports import read_report


def read_market(
    path: Path,
    units: int,
    columns: Columns | None = None,
    *,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    skip_missing: bool = False,
    where: Where | None = None,
    layout: str = "long",
    copies: int = 1,
) -> Market:
    """Read a market from a table of bids, distributions, demand curves, offers or intervals.

    Parameters
    ----------
    path : str or path
        A CSV, TSV, xlsx or Parquet file, which may be compressed; "-" is standard input. It has a
        `buyer` column, unless it is all one buyer's, and one of: `value`; `value, probability`;
        `price, accept_probability`; `price, accepted`; `price, offered, accepted`; `low, high`; a
        column to each price. A `count` column weighs the rows.
    units : int
        The number of units for sale.
    columns : dict, optional
        Roles mapped to other headers, as in `{"value": "pb"}`, or to `None` for no column. The
        roles `unit_cost` and `payout` are read only when named here, into the market's terms.
    decimal : {".", ","}, optional
        The decimal mark, where the numbers do not settle it.
    encoding : str, optional
        Needed unless the text is UTF-8, UTF-16, UTF-32 or Windows-1252.
    sheet : str, optional
        The sheet of a workbook that has several tables.
    skip_missing : bool
        Leave out the rows with an empty or missing cell, and warn of how many there were.
    where : dict, optional
        Read only the rows with these values, as in `{"Country": "US"}`. A list allows any of it.
    layout : {"long", "wide"}
        A wide table has a column to each buyer and a row to each round. An empty cell is no bid.
    copies : int
        Repeat each buyer this often, as independent buyers named "Ana #1", "Ana #2" and so on.

    Returns
    -------
    Market
        Buyers are in the order of their first row.

    Raises
    ------
    InputError
        If the file cannot be read, has a bad cell, or is ambiguous. The message names the place,
        and any option that settles it.
    TooLargeError
        If the file, once unpacked, or the market is over the limits.

    Warns
    -----
    DataWarning
        If the reading is doubtful.

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("offers.csv").write_text("price,offered,accepted\\n10,50,30\\n20,50,20")
    >>> market = spm.read_market("offers.csv", units=1, copies=2)
    >>> market.buyer_names, market[0].accept_probs.tolist()
    (('buyer #1', 'buyer #2'), [0.6, 0.4])
    """
    units, copies = checks.whole_number(units, "units"), checks.whole_number(copies, "copies")
    reading = check_reading(
        columns, decimal=decimal, skip_missing=skip_missing, where=where, layout=layout
    )
    with open_table(path, reading, encoding=encoding, sheet=sheet) as source:
        flat, names, terms, _ = table_market(source, copies)
    return Market._trusted(flat, names, units, terms)


def read_history(
    path: Path,
    columns: Columns | None = None,
    *,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    skip_missing: bool = False,
    where: Where | None = None,
    layout: str = "long",
) -> History:
    """Read past bids, and which of them met in one sale.

    Parameters
    ----------
    path : str or path
        A table with the columns `buyer` and `value`, in any format that `read_market` reads. A
        `round` column (auction, sale, lot, date, day, week) says which bids met. With none, a
        `count` column may weigh the rows.
    columns, decimal, encoding, sheet, skip_missing, where, layout
        As in `read_market`.

    Returns
    -------
    History
        Buyers and rounds are in the order of their first row.

    Raises
    ------
    InputError
        As `read_market` does, and if the table is not past bids.

    Warns
    -----
    DataWarning
        If the reading is doubtful.

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("bids.csv").write_text("auction,bidder,bid\\n1,Ana,4\\n1,Bo,7\\n2,Ana,6")
    >>> spm.read_history("bids.csv")
    <History: 3 bids, 2 buyers, 2 rounds>
    """
    reading = check_reading(
        columns, decimal=decimal, skip_missing=skip_missing, where=where, layout=layout
    )
    with open_table(path, reading, encoding=encoding, sheet=sheet) as source:
        return History._from_source(source)


def read_waterfall(
    path: Path,
    columns: Columns | None = None,
    *,
    new_floors: bool = False,
    bidders: Collection[str] = (),
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    skip_missing: bool = False,
    where: Where | None = None,
    layout: str = "long",
) -> MediationReport:
    """Read a mediation report, in which a line is asked only after all above it refused.

    Parameters
    ----------
    path : str or path
        A table in any format that `read_market` reads, with a network, a floor or an eCPM, and
        either requests and fills or a fill rate. The headers of AppLovin MAX, AdMob and LevelPlay
        are known. Rows may come in any order, and those of one line add up.
    columns : dict, optional
        Other headers for the roles `network`, `line`, `floor`, `ecpm`, `requests`, `fills` and
        `fill_rate`, and for `unit_cost` and `payout`.
    new_floors : bool
        Add prices between each network's tested floors, with interpolated acceptance.
    bidders : list of str
        The networks that bid in real time, beside any with "bidding" in their name.
    decimal, encoding, sheet, skip_missing, where, layout
        As in `read_market`. A report is never wide.

    Returns
    -------
    MediationReport
        With the `market`, and today's waterfall as its `price_list`.

    Raises
    ------
    InputError
        As `read_market` does, and if the report holds several waterfalls; pick one with `where`.

    Warns
    -----
    DataWarning
        If the counts do not chain, or a network's lines changed from day to day.

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("report.csv").write_text("network,floor,requests,fills\\nA,8,80,20\\nA,2,60,30")
    >>> report = spm.read_waterfall("report.csv")
    >>> report.market[0].accept_probs.round(6).tolist()
    [0.625, 0.25]
    >>> round(spm.expected_revenue(report.market, report.price_list), 6)
    2.75
    """
    reading = check_reading(
        columns, decimal=decimal, skip_missing=skip_missing, where=where, layout=layout
    )
    if isinstance(bidders, str) or not isinstance(bidders, Collection):
        raise InputError(f"bidders must be a list of names, not {bidders!r}")
    with open_table(path, reading, encoding=encoding, sheet=sheet) as source:
        return report_of(read_report(source, list(map(str, bidders))), new_floors=new_floors)
