"""The readers' options are in their signatures, and a mistyped one is named."""

import inspect

import pytest

import spm_fast as spm
from spm_fast.reading.options import Reading

TABLE = {"buyer": ["a"], "value": [1]}
READERS = {
    spm.read_market: (TABLE, 1),
    spm.Market.from_table: (TABLE, 1),
    spm.read_history: (TABLE,),
    spm.History.from_table: (TABLE,),
    spm.read_waterfall: (TABLE,),
}
SHARED = "buy_below", "decimal", "encoding", "sheet", "skip_missing", "where", "layout", "dayfirst"
OF_EXPORTS = "yes", "no", "sum_rows", "reference_buyer"


@pytest.mark.parametrize("reader", READERS)
def test_help_shows_each_option_and_each_one_arrives(reader, monkeypatch):
    parameters = inspect.signature(reader).parameters
    shared = [*SHARED, *OF_EXPORTS * (reader is not spm.read_waterfall)]
    assert all(parameters[name].annotation is not inspect.Parameter.empty for name in shared)
    assert inspect.Parameter.VAR_KEYWORD not in {each.kind for each in parameters.values()}

    def spy(self, columns, **options):
        raise LookupError(options)

    monkeypatch.setattr(Reading, "__init__", spy)
    with pytest.raises(LookupError) as caught:
        reader(*READERS[reader], **{name: name for name in shared})
    assert [caught.value.args[0][name] for name in shared] == shared


@pytest.mark.parametrize("reader", READERS)
@pytest.mark.parametrize(
    ("typo", "meant"),
    [("buybelow", "buy_below"), ("skip_mising", "skip_missing"), ("Column", "columns")],
)
def test_a_mistyped_option_gets_the_nearest_name(reader, typo, meant):
    with pytest.raises(spm.InputError, match=f"no option '{typo}'; did you mean '{meant}'"):
        reader(*READERS[reader], **{typo: 1})
