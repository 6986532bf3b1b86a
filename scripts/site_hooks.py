"""Additions to MkDocs: equations that need no script, and shared docstring entries."""

import html
import re

import griffe
from latex2mathml.converter import convert

EQUATION = re.compile(r'<(span|div) class="arithmatex">\s*\\[(\[](.*?)\\[)\]]\s*</\1>', re.DOTALL)


def on_page_content(page_html: str, **_: object) -> str:
    """Turn each equation that the Markdown extension has marked into MathML."""

    def as_mathml(found: re.Match[str]) -> str:
        return convert(html.unescape(found[2]), display="block" if found[1] == "div" else "inline")

    return EQUATION.sub(as_mathml, page_html)


class SharedEntries(griffe.Extension):
    """Give each name in `a, b : type` an entry, or all would show the first one's default.

    Also drop a "Returns" that has only a type, which the signature shows already.
    """

    BARE_RETURNS = re.compile(r"^Returns\n-+\n.+(\n\n|\Z)", re.MULTILINE)
    ENTRY = re.compile(r"^([\w*]+(?:, [\w*]+)+)((?: : .*)?(?:\n    .*)*)$", re.MULTILINE)

    def on_instance(self, *, obj: griffe.Object, **_: object) -> None:
        """Rewrite one docstring before it is parsed."""

        def apart(found: re.Match[str]) -> str:
            return "\n".join(name + found[2] for name in found[1].split(", "))

        if obj.docstring is not None:
            obj.docstring.value = self.ENTRY.sub(
                apart, self.BARE_RETURNS.sub("", obj.docstring.value)
            )
