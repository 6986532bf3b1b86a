"""Markets from files."""

from spm_fast.errors import InputError
from spm_fast.io.delimited import read_delimited
from spm_fast.io.files import Path, decode, read_bytes
from spm_fast.io.workbook import read_workbook
from spm_fast.model import checks
from spm_fast.model.forms import row_curves
from spm_fast.model.market import Market
from spm_fast.tables.columns import Columns, check_columns
from spm_fast.tables.numerals import check_decimal
from spm_fast.tables.table import table_rows


def read_market(
    path: Path,
    units: int,
    columns: Columns | None = None,
    *,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Market:
    """Read a market from a CSV, TSV or xlsx file, in any of the table forms.

    `columns` maps roles to other headers, as in `{"buyer": "bidder", "value": "pb"}`. The decimal
    mark, encoding and sheet are found from the file; where it is ambiguous, the error names the
    option to give.
    """
    units = checks.whole_number(units, "units")
    roles, mark = check_columns(columns), check_decimal(decimal)
    try:
        data = read_bytes(path)
        if data.startswith(b"\xd0\xcf\x11\xe0"):
            raise InputError("this is an old or encrypted Excel file; save it as xlsx or CSV")
        if data.startswith(b"PK\x03\x04"):
            table = read_workbook(data, roles, sheet)
        else:
            table = read_delimited(decode(data, encoding), roles)
        return Market._trusted(*row_curves(table_rows(table, mark)), units)
    except InputError as error:
        raise type(error)(f"{path}: {error}") from None
