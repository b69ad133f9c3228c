"""Edit this rule: gives the user a file of the rule in force, and opens it in their editor."""

from pathlib import Path

from flock.core.rules.bundled import bundled_code
from flock.core.rules.rule import Rule
from flock.errors import InputError, describe
from flock.storage.files import require_writable, unused_path, write_file

from ...recording.notices import Notice
from ..system.desktop import open_in_editor


def file_to_edit(rule: Rule | None, folder: Path) -> Path:
    """Return the user's file of `rule`. For a bundled rule, that is a new copy in `folder`.

    With no `rule`, it is a copy of Vicsek's. InputError or OSError is raised if there can be none.
    """
    code = rule.code if rule else bundled_code("vicsek")
    if code and code.path:
        return code.path
    if not (code and code.is_bundled):
        raise InputError("This rule was given in Python, so it has no file: edit it there")
    require_writable(folder)
    path = unused_path(folder.absolute() / f"my_{code.name.replace('-', '_')}.py")
    write_file(path, code.source.encode())
    return path


def start_editing(path: Path) -> Notice:
    """Open the rule's file at `path` in a text editor, and return what to tell the user."""
    try:
        open_in_editor(path)
    except OSError as error:
        return Notice(f"Open {path} yourself, as {describe(error)}", is_error=True)
    return Notice(f"Editing {path}. Save it, and the birds follow")
