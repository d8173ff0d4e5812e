"""Makes a site of pages that are written for a git host: its navigation, its formulas and its folded solutions."""

import re
from pathlib import Path
from typing import Any

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.application import Sphinx
from sphinx.util import logging

LINK = re.compile(
    r"^(?:\| |- |\d+\. )\[([^\]]+)\]\(([\w/-]+)\.(?:md|ipynb)\)", re.MULTILINE
)  # that opens a row or item
NAMED_BLOCK = re.compile(r"^```(\w+) +(\S+)$", re.MULTILINE)
STAND_INS = {"{aligned}": "{align*}", r"\arg": r"\operatorname{arg}", r"\bar": r"\overline"}  # that convert better
BAR = re.compile(r'<mo stretchy="false">&#x0007C;</mo>')  # of an absolute value, which browsers would space out
SOLUTION = '"solution"'  # a cell's tag, as it stands in the notebook's file


def navigation(index: str, pages: set[str]) -> str:
    """A part of the sidebar for each section of the start page. Pages that it does not list come last."""
    parts = {}
    for section in index.split("\n## ")[1:]:
        heading, _, body = section.partition("\n")
        if links := LINK.findall(body):
            parts[heading] = {page: f"{title} <{page}>" for title, page in links}
    listed = {"index"}.union(*parts.values())
    parts[list(parts)[-1]].update({page: page for page in sorted(pages - listed)})
    trees = [
        "\n".join(["```{toctree}", ":hidden:", f":caption: {name}", *part.values(), "```"])
        for name, part in parts.items()
    ]
    return "\n\n".join(trees)


def adapt(app: Sphinx, page: str, source: list[str]) -> None:
    if Path(app.env.doc2path(page)).suffix == ".ipynb":
        source[0] = re.sub(rf'("source_hidden": true\s*}},\s*"tags": \[\s*){SOLUTION}', r'\1"hide-cell"', source[0])
        return
    source[0] = NAMED_BLOCK.sub(r"```{code-block} \1\n:caption: \2", source[0])
    if page == "index":
        source[0] += "\n" + navigation(source[0], set(app.env.found_docs))


def mathml(node: nodes.Element, display: str) -> str:
    """Browsers set MathML themselves, so the site needs no script and no font from the network."""
    latex = node.astext()
    for lacking, instead in STAND_INS.items():
        latex = latex.replace(lacking, instead)
    markup = convert(latex, display=display)
    if unknown := re.findall(r"<m[io]\b[^>]*>(\\[^<]+)|<mi>(&)<", markup):
        logging.getLogger(__name__).warning(f"The formula cannot be set: {unknown}", location=node)
    markup = BAR.sub('<mo stretchy="false" lspace="0" rspace="0">|</mo>', markup)
    return markup.replace("<mo>", '<mo stretchy="false">')  # as in LaTeX, only \left and \right make a bracket grow


def inline_formula(writer: Any, node: nodes.math) -> None:
    writer.body.append(mathml(node, "inline"))
    raise nodes.SkipNode


def block_formula(writer: Any, node: nodes.math_block) -> None:
    writer.body.append(f'<div class="formula">{mathml(node, "block")}</div>')
    raise nodes.SkipNode


def setup(app: Sphinx) -> dict[str, Any]:
    app.connect("source-read", adapt)
    app.add_html_math_renderer("mathml", (inline_formula, None), (block_formula, None))
    return {"parallel_read_safe": True}
