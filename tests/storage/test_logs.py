"""The log that `play` keeps."""

from spm_fast.storage.logs import RoundLog


def test_a_name_that_is_not_unicode_loses_no_answer(tmp_path):
    name = b"Jos\xe9".decode(errors="surrogateescape")  # as Python passes on a Latin-1 argument
    path = tmp_path / "log.csv"
    RoundLog(path, "buyer", None).write({"buyer": [name], "price": [5], "accepted": [True]})
    assert path.read_text("utf-8-sig").split()[1:] == [r"1,Jos\udce9,5,yes"]
