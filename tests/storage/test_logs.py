"""The log that `play` keeps."""

import spm_fast as spm
from spm_fast.storage.logs import RoundLog


def test_a_name_that_is_not_unicode_loses_no_answer(tmp_path):
    name = b"Jos\xe9".decode(errors="surrogateescape")  # as Python passes on a Latin-1 argument
    path = tmp_path / "log.csv"
    RoundLog(path, "buyer", None).write({"buyer": [name], "price": [5], "accepted": [True]})
    assert path.read_text("utf-8-sig").split()[1:] == [r"1,Jos\udce9,5,yes"]


def test_the_draft_of_a_killed_writer_is_removed_by_the_next(tmp_path, monkeypatch):
    with monkeypatch.context() as killed:
        killed.setattr("os.replace", lambda *_: None)
        killed.setattr("pathlib.Path.unlink", lambda *_, **__: None)
        RoundLog(tmp_path / "log.csv", "buyer", None).write(spm.Sale(spm.PriceList([], []), 1).log)
    assert [each.suffix for each in tmp_path.iterdir()] == [".tmp"]
    log = {"buyer": ["a"], "price": [5], "accepted": [True]}
    RoundLog(tmp_path / "log.csv", "buyer", None).write(log)
    assert [each.name for each in tmp_path.iterdir()] == ["log.csv"]
