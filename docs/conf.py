"""Sphinx's settings for the manual. `make docs` builds it."""

import sys
from importlib.resources import files
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

import wgsflow

project, release = "wgsflow", wgsflow.__version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "docs.generator.extension"]
exclude_patterns = ["**/.ipynb_checkpoints"]

myst_enable_extensions = ["dollarmath", "html_image"]
myst_dmath_double_inline = True
myst_heading_anchors = 4
smartquotes = False  # they would turn an --option into a dash
highlight_language = "text"

default_role = "literal"  # so that `backticks` in a docstring mean what they do in Markdown
autodoc_member_order = "bysource"
autodoc_typehints = "none"
toc_object_entries_show_parents = "hide"

nb_execution_mode = "cache"
nb_execution_in_temp = True
nb_execution_timeout = 900
nb_execution_raise_on_error = True
nb_merge_streams = True

html_theme = "furo"
html_title = f"wgsflow {release}"
html_show_copyright = html_copy_source = False
html_css_files = ["manual.css"]

# This one file of MathJax draws formulas as SVG, so it fetches no font and no extension.
mathjax_path = "tex-svg-full.js"
mathjax3_config = {"options": {"enableMenu": False}}
html_static_path = [
    "static",
    str(files("sphinx-mathjax-offline") / "static" / "mathjax" / mathjax_path),
]
