"""The manual's examples run, and what it points to exists."""

import re
import shlex
import shutil
import subprocess
import sys

import matplotlib
import pytest

import spm_fast as spm
from spm_fast.cli import EXAMPLE, main
from tests.cases import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def text(page):
    return page.read_text("utf-8")


@pytest.mark.parametrize("page", [p for p in PAGES if "```python" in text(p)], ids=lambda p: p.name)
def test_the_examples_run(page, tmp_path, monkeypatch, capsys):
    matplotlib.use("agg")
    monkeypatch.chdir(tmp_path)
    shutil.copy(EXAMPLE, "bids.csv")
    shutil.copytree(ROOT / "scripts", "scripts")
    names = {}
    for code in re.findall(r"```python\n(.*?)```", text(page), re.DOTALL):
        exec(compile(code, page.name, "exec"), names)
    assert names["spm"] is spm
    for program, *arguments in map(shlex.split, re.findall(r"^\$ (.*)", text(page), re.MULTILINE)):
        status = (
            main(arguments)
            if program == "spm-fast"
            else subprocess.call([sys.executable, *arguments])
        )
        assert status == 0, capsys.readouterr().err


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_named_tests_exist(page):
    assert text(page).startswith("# ")
    for target, anchor in re.findall(r"\]\(([^)#]+)#?([^)]*)\)", text(page)):
        assert (page.parent / target).exists()
        if anchor:
            assert f"# {anchor.replace('-', ' ')}\n" in text(page.parent / target).lower()
    tests = "".join(map(text, (ROOT / "tests").rglob("test_*.py")))
    for name in re.findall(r"`(test_\w+)`", text(page)):
        assert f"def {name}(" in tests


def test_the_readme_shows_what_its_example_prints(capsys):
    """Another processor may round its way to a slightly different plan."""
    assert main(["learn", "--example", "--units", "3"]) == 0
    printed, shown = capsys.readouterr().out, text(ROOT / "README.md")
    for label in ("revenue", "upper bound", "learned plan", "one price for all", "blind ladder"):
        ours, theirs = (
            re.search(rf"^{label} +([\d.]+)", each, re.M)[1] for each in (printed, shown)
        )
        assert float(ours) == pytest.approx(float(theirs), rel=0.02)
    assert re.search("^The fit found.*", printed, re.M)[0] in shown


def test_the_reference_names_everything():
    reference = text(ROOT / "docs" / "reference.md")
    assert [
        name for name in spm.__all__ if not re.search(rf"^::: spm_fast.{name}$", reference, re.M)
    ] == []


def test_the_readme_s_job_is_the_example_task():
    (job,) = re.findall(r"^\$ spm-fast (.*)", text(ROOT / "README.md"), re.MULTILINE)
    assert f'["spm_fast {job}"]' in text(ROOT / "scripts" / "run.py")
