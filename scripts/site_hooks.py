"""A MkDocs hook that turns equations into MathML, so that the site needs no script to show them."""

import html
import re

from latex2mathml.converter import convert

EQUATION = re.compile(r'<(span|div) class="arithmatex">\s*\\[(\[](.*?)\\[)\]]\s*</\1>', re.DOTALL)


def on_page_content(page_html: str, **_: object) -> str:
    """Replace each equation that the Markdown extension has marked."""

    def as_mathml(found: re.Match[str]) -> str:
        return convert(html.unescape(found[2]), display="block" if found[1] == "div" else "inline")

    return EQUATION.sub(as_mathml, page_html)
