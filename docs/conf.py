"""The site of the manual. Its source is the whole checkout, so that links mean what they do in plain Markdown."""

import re
from pathlib import Path
from typing import Any

from docutils import nodes
from latex2mathml.converter import convert
from pygments.lexers.fortran import FortranLexer
from sphinx import addnodes
from sphinx.application import Sphinx

import pyjacobi

project, release = "pyjacobi", pyjacobi.__version__
copyright = author = "the pyjacobi developers"
root_doc = "docs/index"
include_patterns = ["docs/**", "CHANGELOG.md", "CONTRIBUTING.md", "validation/reference/README.md"]
exclude_patterns = [".*", "build", "results", "docs/_templates"]
templates_path = [str(Path(__file__).with_name("_templates"))]

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "sphinx.ext.napoleon"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
autodoc_typehints = "none"  # the docstrings give the types in words
autodoc_member_order = "bysource"
napoleon_use_param = napoleon_use_rtype = False
napoleon_custom_sections = [("Attributes", "params_style")]
# Some file systems take scan and Scan for one name.
autosummary_filename_map = {f"pyjacobi.{name}": f"{name}-function" for name in pyjacobi.__all__ if name.islower()}

html_theme, html_title = "furo", f"pyjacobi {release}"
html_math_renderer = "mathml"  # which browsers typeset themselves, so the site needs no other host
html_static_path, html_css_files = ["_static"], ["site.css"]
html_copy_source = False
smartquotes = False  # most quotes here are those of strings

_PUBLIC = re.compile(r"(?:pj\.)?((\w+)(?:\.\w+)?)(?:\(.*\))?")


def _add_contents(app: Sphinx, name: str, source: list[str]) -> None:
    """Each section of the first page is a part of the site, with the pages that start its lines."""
    for title, body in re.findall(r"^## (.*)\n((?:(?!## ).*\n)*)", source[0], re.M) if name == root_doc else ():
        pages = "\n".join(re.findall(r"^- \[.*?\]\((.*?)\.md\)", body, re.M))
        source[0] += f"\n```{{toctree}}\n:caption: {title}\n:hidden:\n\n{pages}\n```\n"


def _link_names(app: Sphinx, tree: nodes.document) -> None:
    """A public name in a code span leads to its reference."""
    for span in list(tree.findall(nodes.literal)):
        found = _PUBLIC.fullmatch(span.astext())
        if found and found[2] in pyjacobi.__all__ and isinstance(span.parent, nodes.paragraph):
            link = addnodes.pending_xref("", span.deepcopy(), refdomain="py", reftype="obj")
            link["reftarget"] = f"pyjacobi.{found[1]}"
            span.replace_self(link)


def _without_constructor(app: Sphinx, what: str, name: str, item: Any, *_: Any) -> tuple[str, None] | None:
    """Users do not make a result, whose docstring has attributes and no parameters."""
    return ("", None) if what == "class" and "Parameters\n" not in item.__doc__ else None


def _typeset(writer: Any, node: nodes.Element) -> None:
    mathml = convert(node.astext(), display="block" if isinstance(node, nodes.math_block) else "inline")
    if "\\" in mathml:
        raise ValueError(f"unknown command in the equation {node.astext()}")
    writer.body.append(f'<div class="equation">{mathml}</div>' if isinstance(node, nodes.math_block) else mathml)
    raise nodes.SkipNode


def _add_entrance(app: Sphinx, error: Exception | None) -> None:
    Path(app.outdir, "index.html").write_text(f'<meta http-equiv="refresh" content="0; url={root_doc}.html">\n')


def setup(app: Sphinx) -> None:
    app.add_html_math_renderer("mathml", (_typeset, None), (_typeset, None))
    app.add_lexer("nml", FortranLexer)
    app.connect("source-read", _add_contents)
    app.connect("autodoc-process-signature", _without_constructor)
    app.connect("doctree-read", _link_names)
    app.connect("build-finished", _add_entrance)
