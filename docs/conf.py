"""Sphinx's settings. Build the site with ``sphinx-build -W docs build/html``.

The build needs no network, so it uses neither intersphinx nor MathJax.
"""

from docutils import nodes
from sphinx import addnodes

import jabkit

project = "jabkit"
author = copyright = "The jabkit developers"
version = release = jabkit.__version__

extensions = [
    "myst_parser",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
]
templates_path = ["_templates"]
myst_heading_anchors = 3
smartquotes = False  # they would turn a command's "--" into a dash

default_role = "literal"  # `name` in a docstring is code, as it is in Markdown
autodoc_typehints = "none"  # the docstrings give the types, with their shapes
numpydoc_show_class_members = False  # the template lists the methods
toc_object_entries_show_parents = "hide"

html_theme = "pydata_sphinx_theme"
html_title = f"jabkit {version}"
html_static_path = ["_static"]
html_css_files = ["jabkit.css"]
html_show_sourcelink = False
html_sidebars = {"index": []}
html_theme_options = {"navbar_align": "left", "navigation_depth": 2}


def link_public_names(app, doctree):
    """Link each public name in code font to its page of the API reference.

    The pages then need no Sphinx markup, and stay readable as plain Markdown.
    """
    unlinked = (nodes.reference, addnodes.pending_xref, nodes.title, nodes.term)
    for literal in list(doctree.findall(nodes.literal)):
        name = literal.astext().partition("(")[0]
        if name in jabkit.__all__ and not isinstance(literal.parent, unlinked):
            link = addnodes.pending_xref(
                refdomain="py", reftype="obj", reftarget=f"jabkit.{name}"
            )
            literal.replace_self(link)
            link += literal


def check_every_public_name_has_an_entry(app, env):
    entries = {entry[0] for entry in env.get_domain("py").get_objects()}
    if missing := [name for name in jabkit.__all__ if f"jabkit.{name}" not in entries]:
        raise ValueError(f"Add {missing} to docs/reference/api.md.")


def setup(app):
    app.connect("doctree-read", link_public_names)
    app.connect("env-check-consistency", check_every_public_name_has_an_entry)
