"""The prompts for a slide's words, and for a name under which to save."""

import os
from pathlib import Path

from flock.errors import InputError
from flock.storage.files import typed_path, unused_path

from ...scene.words import Words
from ...work.storing import plain_name
from ..commands.session import Session
from ..flock_thread.messages import AddSlide, SaveWork, SetWords
from ..look.layout import Layout
from .prompt import Form, Prompt

_PAUSED = "Opens paused"


def _words_in(form: Form) -> Words:
    return Words(form.texts["Title"], form.texts["Caption"], form.is_on)


def for_new_slide(session: Session, layout: Layout) -> Prompt:
    """Return the prompt that adds the present picture to the talk. The flock waits meanwhile."""
    was_paused, frame = session.paused, session.frame
    if not was_paused:
        session.toggle_pause()

    def done(form: Form | None) -> None:
        if form:
            session.send(AddSlide(_words_in(form)))
        if not was_paused and session.paused:
            session.toggle_pause()

    texts = {"Title": frame.title, "Caption": frame.caption}
    note = "It opens with these very birds. Tab goes to the next box, and either may stay empty."
    heading = "Add this picture to the talk"
    return Prompt(layout, Form(heading, note, texts, "Add", _PAUSED, was_paused), done)


def for_words(session: Session, layout: Layout) -> Prompt:
    """Return the prompt that changes the title and caption of the open scene."""

    def done(form: Form | None) -> None:
        if form:
            session.send(SetWords(_words_in(form)))

    words = Words.of(session.scene)
    texts = {"Title": words.title, "Caption": words.caption}
    note = "They show over the flock, also in stills and movies."
    return Prompt(layout, Form("Title and caption", note, texts, "OK", _PAUSED, words.paused), done)


def for_name(session: Session, layout: Layout, reason: str) -> Prompt:
    """Return the prompt that saves the talk or the scene under a new name, for any `reason`."""
    folder = Path(os.path.abspath(session.preferences.folder_path))

    def done(form: Form | None) -> None:
        if not form:
            return
        try:
            name = typed_path(form.texts["Name"])
        except InputError as error:
            session.name_request = f"{error}."
            return
        if name.name in ("", ".."):
            session.name_request = "It needs a name."
        else:
            session.send(SaveWork(Path(os.path.abspath(folder / name))))

    if session.slides:
        heading, usual = "Save the talk", folder / (session.report.talk.name or "My talk")
    else:
        heading, usual = (
            "Save the scene",
            folder / f"{plain_name(session.scene.title) or 'Scene'}.toml",
        )
    name = unused_path(usual).name.removesuffix(".toml")
    note = f"{reason} Choose another name." if reason else f"It goes into {folder}"
    return Prompt(layout, Form(heading, note, {"Name": name}, "Save"), done)
