"""Every public name explains its parameters, and has an example that runs."""

import doctest
import inspect
import re

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot

import spm_fast as spm
from tests.cases import ROOT

REFERENCE = (ROOT / "docs" / "reference.md").read_text("utf-8")
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


def public():
    """The exports, the plots, and the methods that the reference names."""
    found = {name: getattr(spm, name) for name in spm.__all__ if callable(getattr(spm, name))}
    for owner in [each for each in found.values() if inspect.isclass(each)] + [spm.plot]:
        for name, member in inspect.getmembers(owner, inspect.isroutine):
            home = "spm_fast" if inspect.isclass(owner) else owner.__name__
            ours = (getattr(member, "__module__", None) or "").startswith(home)
            if ours and name[0] != "_" and re.search(rf"members: .*\b{name}\b", REFERENCE):
                found[member.__qualname__ if inspect.isclass(owner) else f"plot.{name}"] = member
    return found


PUBLIC = public()


@pytest.mark.parametrize("name", PUBLIC)
def test_it_names_each_parameter_and_its_result(name):
    member = PUBLIC[name]
    text = inspect.getdoc(member)
    if inspect.isclass(member) and issubclass(member, BaseException | str):
        return
    signature = inspect.signature(member)
    explained = text.partition("Examples\n")[0]
    missing = [each for each in signature.parameters if not re.search(rf"\b{each}\b", explained)]
    assert {each.strip("_") for each in missing} <= {"self", ""}
    if inspect.isroutine(member) and signature.return_annotation is not None:
        assert "Returns\n---" in text


@pytest.mark.parametrize("name", PUBLIC)
def test_its_example_runs(name, tmp_path, monkeypatch):
    matplotlib.use("agg")
    monkeypatch.chdir(tmp_path)
    names = {"spm": spm, "np": np}
    example = doctest.DocTestParser().get_doctest(
        inspect.getdoc(PUBLIC[name]), names, name, None, 0
    )
    failed, attempted = doctest.DocTestRunner(optionflags=FLAGS).run(example)
    pyplot.close("all")
    assert attempted > 0 == failed
