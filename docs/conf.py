"""The manual as a site, whose first page is the README. CONTRIBUTING.md says how to build it."""

import re
import shutil
from pathlib import Path

from pygments.lexers import TextLexer
from sphinx.application import Sphinx

from poissonrec import __version__

CHAPTERS = {
    "Start here": "tutorial-stack tutorial-stars napari fiji troubleshooting glossary",
    "Guides": "restoring psfs measuring movies frames "
    "noise files methods reports large-data systems",
    "Beyond images": "tomography markets-and-games engine",
    "Reference": "commands api benchmarks learned-prior papers bibliography architecture",
}

project, release = "poissonrec", __version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx_click"]
root_doc = "README"
include_patterns = ["*.md", "docs/*.md", "docs/*.rst", "sample_images/README.md"]
default_role = "literal"
smartquotes = False
myst_heading_anchors = 3
autodoc_member_order, autodoc_typehints = "bysource", "none"
autodoc_default_options = {"members": True}
# One line of a docstring may describe several attributes, as it may several arguments.
napoleon_custom_sections, napoleon_use_param = [("Attributes", "params_style")], False
html_theme, html_title = "furo", project
html_show_copyright = html_copy_source = False


def _add_navigation(app: Sphinx, name: str, source: list[str]) -> None:
    """It is added here so that the README stays plain Markdown. Any other page comes last."""
    if name != root_doc:
        return
    pages = app.env.found_docs - {root_doc}
    chapters = {
        title: [f"docs/{stem}" for stem in stems.split() if f"docs/{stem}" in pages]
        for title, stems in CHAPTERS.items()
    }
    chapters["The project"] = sorted(pages.difference(*chapters.values()))
    for title, listed in chapters.items():
        source[0] += "\n".join(["\n```{toctree}", ":hidden:", f":caption: {title}", *listed, "```"])


def _keep_stars(app: Sphinx, context: object, lines: list[str]) -> None:
    """A command's help is plain text, in which * is part of a file pattern."""
    lines[:] = [re.sub(r"(\*\*Required\*\*)|\*", lambda m: m[1] or r"\*", line) for line in lines]


def _add_index(app: Sphinx, error: Exception | None) -> None:
    if error is None:
        shutil.copy(Path(app.outdir, f"{root_doc}.html"), Path(app.outdir, "index.html"))


def setup(app: Sphinx) -> None:
    app.add_lexer("csv", TextLexer)
    app.connect("source-read", _add_navigation)
    app.connect("sphinx-click-process-description", _keep_stars)
    app.connect("sphinx-click-process-options", _keep_stars)
    app.connect("build-finished", _add_index)
