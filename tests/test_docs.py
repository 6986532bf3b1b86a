"""The manual's examples run, and what it points to exists."""

import re
import runpy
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


BLOCK = re.compile(r"```python\n(.*?)```(?:\n\n```text\n(.*?)```)?|```console\n(.*?)```", re.DOTALL)
NUMBER = re.compile(r"\d[\d,]*\.?\d*(?:e[-+]\d+)?")
DEPENDS_ON_TIME = ("gap ", "upper bound ")


def is_like(shown, printed):
    """The same words, and nearly the same numbers, as another processor may round differently."""
    if shown.startswith(DEPENDS_ON_TIME) and printed.startswith(DEPENDS_ON_TIME):
        return shown.split()[0] == printed.split()[0]
    words = [NUMBER.sub("0", line).split() for line in (shown, printed)]
    ours, theirs = (
        [float(each.replace(",", "")) for each in NUMBER.findall(line)] for line in (shown, printed)
    )
    return words[0] == words[1] and ours == pytest.approx(theirs, rel=0.02, abs=0.01)


def require_shown(shown, printed):
    """A page may leave lines out only where it has a line of three dots."""
    lines, may_skip = iter(filter(str.strip, printed.splitlines())), False
    for wanted in filter(str.strip, shown.splitlines()):
        if wanted != "...":
            found = (is_like(wanted, line) for line in lines)
            assert any(found) if may_skip else next(found, False), f"{wanted}\n\n{printed}"
        may_skip = wanted == "..."
    assert may_skip or next(lines, None) is None, printed


@pytest.mark.parametrize("page", [p for p in PAGES if BLOCK.search(text(p))], ids=lambda p: p.name)
def test_the_examples_run_and_print_what_is_shown(page, tmp_path, monkeypatch, capsys):
    matplotlib.use("agg")
    monkeypatch.chdir(tmp_path)
    shutil.copy(EXAMPLE, "bids.csv")
    shutil.copytree(ROOT / "scripts", "scripts")
    names = {}
    for code, shown, console in BLOCK.findall(text(page)):
        exec(compile(code, page.name, "exec"), names)
        for program, *arguments in map(shlex.split, re.findall(r"^\$ (.*)", console, re.M)):
            if program == "spm-fast":
                assert main(arguments) == 0, capsys.readouterr().err
            else:
                subprocess.run([sys.executable, *arguments], check=True)
        shown, printed = (
            shown + re.sub(r"^\$ .*\n", "", console, flags=re.M),
            capsys.readouterr().out,
        )
        if code or shown:
            require_shown(shown, printed)


@pytest.mark.parametrize("shown", ["a 1\nc 3", "a 1\nb 2", "a 1\nb 2.1\nc 3", "...\nc 3\n...\na 1"])
def test_output_that_is_stale_is_caught(shown):
    require_shown("a 1.01\n...\nc 3", "a 1\nb 2\nc 3")
    with pytest.raises(AssertionError):
        require_shown(shown, "a 1\nb 2\nc 3")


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


def test_the_reference_names_everything():
    reference = text(ROOT / "docs" / "reference.md")
    assert [
        name for name in spm.__all__ if not re.search(rf"^::: spm_fast.{name}$", reference, re.M)
    ] == []


def test_the_readme_s_job_is_the_example_task():
    (job,) = re.findall(r"^\$ spm-fast (.*)", text(ROOT / "README.md"), re.MULTILINE)
    assert runpy.run_path(ROOT / "scripts" / "run.py")["TASKS"]["example"][1] == [f"spm_fast {job}"]
