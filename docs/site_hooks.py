"""Lets MkDocs follow the links that lead out of docs/, so that they also work as plain Markdown.

The README becomes the home page, and each linked file of the project gets a place in the site.
"""

import posixpath
import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files, InclusionLevel

_ROOT = Path(__file__).parents[1]
_LINK = re.compile(r"(?<=\]\()(?!\w+:)[^)#\s]+")  # This is a link's path, without its anchor.


def _place_in_site(path: str) -> str:
    """Return where the file at `path`, which is relative to the project's folder, goes."""
    if path.endswith(".py"):  # It is shown as a page of code, and not offered as a download.
        return f"{path}.md"
    return "index.md" if path == "README.md" else path.removeprefix("docs/")


def _with_site_links(path: str, linked: set[str]) -> str:
    """Return the page at `path` with the site's links, and add each link's target to `linked`."""

    def in_site(link: re.Match[str]) -> str:
        linked.add(target := posixpath.normpath(posixpath.join(path, "..", link[0])))
        return posixpath.relpath(_place_in_site(target), posixpath.dirname(_place_in_site(path)))

    return _LINK.sub(in_site, (_ROOT / path).read_text("utf-8"))


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """Return the site's `files` with the home page, the changelog and the linked files added."""
    linked = {"assets/icon.png"}
    for page in files.documentation_pages():
        page.content_string = _with_site_links(f"docs/{page.src_uri}", linked)
    for path in ("README.md", "CHANGELOG.md"):
        content = _with_site_links(path, linked)
        files.append(File.generated(config, _place_in_site(path), content=content))
    for path in sorted(linked):
        place = _place_in_site(path)
        if place not in files.src_uris and (_ROOT / path).is_file():
            data = (_ROOT / path).read_bytes()
            if path.endswith(".py"):
                data = b"# %s\n\n````python\n%s````\n" % (path.encode(), data)
            inclusion = InclusionLevel.NOT_IN_NAV
            files.append(File.generated(config, place, content=data, inclusion=inclusion))
    return files
