"""A class's name says which class is meant, anywhere in the package."""

import ast
from collections import defaultdict

from tests.cases import ROOT


def test_no_two_classes_share_a_name():
    places = defaultdict(list)
    for path in (ROOT / "spm_fast").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ClassDef):
                places[node.name].append(f"{path.relative_to(ROOT)}:{node.lineno}")
    assert "Market" in places
    assert {name: found for name, found in places.items() if len(found) > 1} == {}
