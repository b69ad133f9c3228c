"""The table of actions, from which come the hotkeys, buttons, tooltips and help overlay."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Protocol

import pygame

from flock.core.edits import GoToFrame, MoveBird, SetRule
from flock.core.markers import MARKER_KINDS
from flock.core.model import Model

from ..flock_thread.messages import CloseTalk, SaveSlideMovies, SaveWork, SeekBy, StepBack
from . import teaching, time_commands
from .session import Session, offers_tool
from .talk import Talk


class Asking(Protocol):
    """What an action may use of the window's `Dialogs`."""

    def ask_for_new_slide(self) -> None: ...
    def ask_for_words(self) -> None: ...
    def ask_for_name(self) -> None: ...


class Window(Protocol):
    """What an action may use of the `App`, which documents each member."""

    session: Session
    talk: Talk

    @property
    def dialogs(self) -> Asking: ...
    @property
    def flock_area(self) -> pygame.Rect: ...
    def undo(self) -> None: ...
    def toggle_help(self) -> None: ...
    def toggle_picker(self) -> None: ...
    def toggle_presenting(self) -> None: ...
    def toggle_full_screen(self) -> None: ...
    def start_presenting(self, from_first: bool = False) -> None: ...
    def go_back(self) -> None: ...
    def ask_for_file(self) -> None: ...
    def quit(self) -> None: ...


@dataclass(frozen=True)
class Action:
    """Something that the user can do with a hotkey or a button.

    Attributes:
        label: The text on its button, if any.
        key: Its hotkey as the help shows it, such as "Space" or "Ctrl+Q", or "" for none.
        help: What it does, for the tooltip and the help overlay.
        run: The function that carries it out.
        repeats: Whether it runs again and again while its key is held down.
        tabs: The tabs of the side panel that show it, each with a row number, as for a `Setting`.
        is_on: A function that gives its state. An action that has one is shown as a switch, not a
            button.
        suits: A function that says whether the action has a meaning for a model.
    """

    label: str
    key: str
    help: str
    run: Callable[[Window], object]
    repeats: bool = False
    tabs: Mapping[str, float] = field(default_factory=dict)
    is_on: Callable[[Session], bool] | None = None
    suits: Callable[[Model], bool] = lambda _: True

    @property
    def tooltip(self) -> str:
        return f"{self.help}  ({self.key})" if self.key else self.help


def _tool(name: str, key: str, help: str) -> Action:
    """Build the action that selects the mouse tool `name`."""

    def choose(app: Window) -> None:
        app.session.tool = name

    return Action(name.title(), key, help, choose, suits=partial(offers_tool, name))


def _film_slides(app: Window) -> None:
    app.session.send(SaveSlideMovies(app.session.preferences.movie_options(app.flock_area.size)))


def _switch(name: str, label: str, key: str, help: str, **tabs: float) -> Action:
    """Build the action that flips the parameter `name`, for the models that have it."""
    return Action(
        label,
        key,
        help,
        lambda app: app.session.flip(name),
        tabs=tabs,
        is_on=lambda session: session.is_on(name),
        suits=lambda model: name in model.settings,
    )


TOOLS = ("move", *MARKER_KINDS, "wall", "erase", "pick")
# fmt: off
ACTIONS = {
    "pause": Action("", "Space", "Pause or go on", lambda app: app.session.toggle_pause()),
    "step": Action("", ".", "Take one step", lambda app: app.session.single_step(), True),
    "step_back": Action("", ",", "Go back one step",
                        lambda app: time_commands.seek(app.session, StepBack()), True),
    "second_back": Action("", "Left", "Go back a second",
                          lambda app: time_commands.seek(app.session, SeekBy(-1)), True),
    "second_on": Action("", "Right", "Go on a second",
                        lambda app: time_commands.seek(app.session, SeekBy(1)), True),
    "restart": Action("", "Backspace", "Restart the flock", lambda app: app.session.restart()),
    "more_noise": Action("", "Up", "More noise (the field: density)",
                         lambda app: app.session.nudge_noise(1), True),
    "less_noise": Action("", "Down", "Less of it", lambda app: app.session.nudge_noise(-1), True),
    "sweep": Action("Sweep", "W", "Sweep from order to disorder",
                    lambda app: app.session.toggle_sweep(),
                    suits=lambda model: model.has_transition),
    "transition": Action("", "T", "Show the transition large, or small",
                         lambda app: teaching.toggle_transition(app.session),
                         suits=lambda model: model.has_transition),
    "export_transition": Action("Save plot and table", "",
                                "Save order against noise as PNG, PDF and CSV",
                                lambda app: app.session.save("transition")),
    "explain": Action("One step, slowly", "X", "Explain a bird's step, in four beats",
                      lambda app: teaching.toggle_explaining(app.session),
                      suits=lambda model: model.takes(MoveBird)),
    "correct": Action("Correct how it was read…", "",
                      "See the whole summary, and set the frame rate, scale, y axis or columns.",
                      lambda app: app.session.correct_tracks(), tabs={"Flock": -1},
                      suits=lambda model: bool(model.reader)),
    "match_order": Action("Match the order", "",
                          "Find the noise at which the model has the animals' mean order.",
                          lambda app: app.session.match_order(), tabs={"Flock": 0.5},
                          suits=lambda model: bool(model.match_order)),
    "save_report": Action("Save a report", "",
                          "Save C(r), spacing and the maps, for the animals and any model beside.",
                          lambda app: app.session.save("report"), tabs={"Flock": 0.5},
                          suits=lambda model: model.takes(GoToFrame)),
    "swap_graph": Action("", "G", "Graph order, or what suits the flock",
                         lambda app: app.session.swap_graph()),
    "move": _tool("move", "M", "Move tool: drag things or the view"),
    **{name: _tool(name, kind.hotkey, f"{name.title()} tool: click to drop one")
       for name, kind in MARKER_KINDS.items()},
    "wall": _tool("wall", "O", "Wall tool: click a pillar, or drag a wall"),
    "erase": _tool("erase", "E", "Erase tool: click to remove one"),
    "undo": Action("", "Ctrl+Z", "Undo, even a reset or a new scene", lambda app: app.undo()),
    "pick": _tool("pick", "B", "Pick a bird; presenting: blank screen"),
    "fit_view": Action("Fit the view", "0", "Fit the view", lambda app: app.session.fit_view(),
                       tabs={"View": 10}),
    "birds_flee": _switch("predator_flee", "Birds flee", "",
                          "Whether birds take any notice of predators.", Flock=8, Predator=1),
    "record": Action("Record", "R", "Start or stop recording",
                     lambda app: app.session.toggle_recording(app.flock_area.size)),
    "recent": Action("Save the last 30 s", "C", "Save the last 30 seconds as a movie",
                     lambda app: app.session.save_recent(app.flock_area.size), tabs={"Record": 9}),
    "save_stretch": Action("Save", "Enter", "Save the marked stretch as a movie",
                           lambda app: time_commands.save(app.session, app.flock_area.size)),
    "look_again": Action("Look again", "", "Open the recording, to scrub, trim and save it again",
                         lambda app: time_commands.look_again(app.session)),
    "open_folder": Action("Open folder", "", "Show the file in its folder",
                          lambda app: app.session.open_folder()),
    "finish_movies": Action("Finish", "", "Make the movie now, while the flock flies on",
                            lambda app: app.session.finish_unfinished_movies()),
    "drop_movies": Action("No movie", "", "Keep only its scene, which render can make a movie of",
                          lambda app: app.session.drop_unfinished_movies()),
    "still": Action("Still", "S", "Save a still",
                    lambda app: app.session.save_still(app.flock_area.size)),
    "presets": Action("", "L", "Choose from the presets", lambda app: app.toggle_picker()),
    # This switch always shows on its tab. If it came and went, it would push a slider from under
    # the pointer.
    "plain": _switch("plain_vicsek", "Plain Vicsek", "V",
                     "Plain Vicsek, or all the rules", Steer=1),
    "edit_rule": Action("Edit this rule", "",
                        "Open the birds' rule in your text editor. Save it, and they follow.",
                        lambda app: app.session.edit_rule(), tabs={"Rules": -2},
                        suits=lambda model: model.takes(SetRule)),
    "open": Action("Open…", "Ctrl+O", "Open a talk, scene, state or tracks",
                   lambda app: app.ask_for_file(), tabs={"Record": 8}),
    "save_scene": Action("Save scene", "Ctrl+S", "Save the talk, or else the scene",
                         lambda app: app.session.send(SaveWork()), tabs={"Record": 7}),
    "save_as": Action("", "Ctrl+Shift+S", "Save it under another name",
                      lambda app: app.dialogs.ask_for_name()),
    "words": Action("Title, caption…", "", "Type a title and a caption for this scene",
                    lambda app: app.dialogs.ask_for_words(), tabs={"Record": 6}),
    "add_slide": Action("Add to talk", "N", "Make this picture a new slide",
                        lambda app: app.dialogs.ask_for_new_slide()),
    "save_talk": Action("Save", "", "Save the talk, with any changes to its slides  (Ctrl+S)",
                        lambda app: app.session.send(SaveWork())),
    "play_talk": Action("Present", "", "Present from the first slide. F5 starts at the open one",
                        lambda app: app.start_presenting(from_first=True)),
    "film_talk": Action("Movies", "", "Make a movie of each slide, as the Record tab says",
                        _film_slides),
    "close_talk": Action("", "", "Put the talk away. Ctrl+Z brings it back",
                         lambda app: app.session.send(CloseTalk())),
    "last_work": Action("Bring it back", "", "Go on where you were when the window last closed",
                        lambda app: app.session.bring_back_last_work()),
    "save_state": Action("Save state", "", "Save every bird, to go on from exactly",
                         lambda app: app.session.save("state"), tabs={"Record": 7}),
    "export": Action("Export graph", "", "Save the graph's history as CSV",
                     lambda app: app.session.save("series"), tabs={"Record": 8},
                     suits=lambda model: not model.takes(GoToFrame)),
    "reset": Action("Reset", "", "Reset everything to the scene's defaults",
                    lambda app: app.session.restart(reset=True)),
    "present": Action("Present", "H", "Hide or show the controls",
                      lambda app: app.toggle_presenting(), tabs={"View": 10}),
    "full_screen": Action("", "F", "Present on the full screen (also F11)",
                          lambda app: app.toggle_full_screen()),
    "start_talk": Action("", "F5", "Start presenting on the full screen",
                         lambda app: app.start_presenting()),
    "next_scene": Action("", "Page Down", "The next slide or preset",
                         lambda app: app.talk.advance(1)),
    "previous_scene": Action("", "Page Up", "The one before", lambda app: app.talk.advance(-1)),
    "back": Action("", "Esc", "Close help, stop presenting, unmark", lambda app: app.go_back()),
    "help": Action("?", "?", "Show the keys", lambda app: app.toggle_help()),
    "quit": Action("", "Ctrl+Q", "Quit (⌘Q on a Mac)", lambda app: app.quit()),
}
# fmt: on
# The help lists these uses of the mouse before the keys.
GESTURES = {
    "Click": "Drop a predator or an attractor",
    "Drag": "Move it; orbit in 3D; stir the field",
    "Right-click": "Remove it (also Ctrl-click)",
    "Wheel": "Zoom; in 3D, come closer",
    "Shift-drag": "Pan (also with the middle button)",
    "Drag graph": "Rewind; with Shift, mark a stretch",
    "Drop a file": "Open a talk, scene, movie or tracks",
}
_BY_KEY = {action.key.lower(): action for action in ACTIONS.values() if action.key}
# These keys count under another name than pygame's.
_KEY_NAMES = {pygame.K_ESCAPE: "esc", pygame.K_F1: "?", pygame.K_SLASH: "?", pygame.K_KP0: "0"}
_KEY_NAMES |= {pygame.K_F11: "f", pygame.K_RETURN: "enter"}


def action_for(event: pygame.Event) -> Action | None:
    """Return the action whose hotkey was pressed in the KEYDOWN `event`, or None.

    The character typed counts before the key's name, as some keyboards need Shift for "?", "." and
    "0".
    """
    name = _KEY_NAMES.get(event.key) or pygame.key.name(event.key)
    if getattr(event, "mod", 0) & (pygame.KMOD_CTRL | pygame.KMOD_META):
        shifted = _BY_KEY.get(f"ctrl+shift+{name}") if event.mod & pygame.KMOD_SHIFT else None
        return shifted or _BY_KEY.get(f"ctrl+{name}")
    return _BY_KEY.get(getattr(event, "unicode", "").lower()) or _BY_KEY.get(name)
