"""The settings of the reference site, which `make docs` builds. It turns every warning into an error."""

import inspect
import re
import sys
from pathlib import Path

from pygments.lexers import TextLexer
from sphinx.util import logging

import lifetest as lt

DOCS = Path(__file__).parent
ROOT_FILES = {"index": "README.md", "changes": "CHANGELOG.md"}
# Sphinx has to import these under the names by which users reach them.
sys.modules |= {f"lifetest.{name}": getattr(lt, name) for name in lt.__all__ if inspect.ismodule(getattr(lt, name))}

project, release = "lifetest", lt.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "numpydoc"]
templates_path = exclude_patterns = ["templates"]
myst_heading_anchors = 4
smartquotes = False  # a reader copies "profile" and --level into code
default_role = "py:obj"

autodoc_typehints = "none"
numpydoc_show_class_members = numpydoc_class_members_toctree = False
# On a file system that ignores case, Fit would overwrite fit.
autosummary_filename_map = {f"lifetest.{name}": f"lifetest.{name}-class" for name in ("Fit", "Posterior")}

html_theme, html_title = "furo", f"lifetest {release}"
html_copy_source = html_show_copyright = False


def include_the_root_files(app, page, source):
    """The README and the changelog stay at the root of the repository, and open a page of the site each."""
    if page in ROOT_FILES:
        text = (DOCS.parent / ROOT_FILES[page]).read_text(encoding="utf-8")
        source[0] = re.sub(r"\]\((?!\w+:|#)", "](../", text).replace("](../docs/", "](") + "\n" + source[0]
    for name, file in ROOT_FILES.items():
        source[0] = source[0].replace(f"](../{file}", f"]({name}.md")


def unlink_folders(app, page, source):
    """A site can link to a file of the repository, but it has no page for a folder."""

    def shown(link):
        return f"{link[1]} (in `{Path(link[2]).name}/`)" if (DOCS / link[2]).is_dir() else link[0]

    source[0] = re.sub(r"\[([^\]]+)\]\(([\w./-]+)\)", shown, source[0])


def hide_members_without_an_example(app, kind, name, member, is_hidden, options):
    """An example marks a method as one for users. tests/test_docstrings.py requires one wherever it is due."""
    return is_hidden or name.startswith("_") or ">>>" not in (member.__doc__ or "")


def require_every_export(app, environment):
    listed = environment.get_domain("py").objects
    for name in lt.__all__:
        item = getattr(lt, name)
        inner = [f"{name}.{n}" for n in item.__all__ if callable(getattr(item, n))] if inspect.ismodule(item) else []
        for path in inner or [name]:
            if f"lifetest.{path}" not in listed and path != "families.Family":  # which is lt.Family
                logging.getLogger(__name__).warning(f"lt.{path} is not in docs/reference.rst.")


def setup(app):
    app.add_lexer("csv", TextLexer)
    app.connect("source-read", include_the_root_files)
    app.connect("source-read", unlink_folders)
    app.connect("autodoc-skip-member", hide_members_without_an_example)
    app.connect("env-check-consistency", require_every_export)
