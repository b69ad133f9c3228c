"""The window's loop: events in, time to the flock, a picture out."""

import math
import time
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import pygame

from ..drawing import compose, graphs
from ..drawing.canvas import Canvas, Point
from ..scene.scene_file import Scene
from . import keyboard, notices, status
from .actions import ACTIONS, Action, action_for
from .display import display_scale, mouse_scale
from .file_dialog import FileDialog
from .icons import draw_icon
from .kept_picture import KeptPicture
from .layout import Layout, lay_out
from .picker import Picker
from .pointer import Pointer
from .session import Session
from .style import THEME
from .talk import Talk
from .widgets import Widgets

FRAME_RATE = 60
_TOOLTIP_DELAY, _POINTER_SECONDS = 0.5, 2.0
_AWAKE_SECONDS = 1.0  # after the last event, a still picture is no longer redrawn
_LONGEST_STILL = 0.1  # seconds between redraws while waiting for a slow step
_MOUSE = (pygame.MOUSEBUTTONDOWN, pygame.MOUSEBUTTONUP, pygame.MOUSEMOTION, pygame.MOUSEWHEEL)
_CLICKER = (pygame.K_PAGEDOWN, pygame.K_PAGEUP, pygame.K_F5)
_NOWHERE = (-1.0, -1.0)


class App:
    """One window on one session. Several `scenes` make a running order."""

    def __init__(
        self, window: pygame.Window, session: Session, scenes: Sequence[Scene] = ()
    ) -> None:
        self.window, self.talk = window, Talk(session, scenes)
        self.session: Session = session
        self.running, self.presenting, self.helping, self._full_screen = True, False, False, False
        self.layout = self._wanted_layout()
        self.canvas = Canvas(self.layout.window.size)
        self.widgets = Widgets(session, self.layout, lambda name: self._perform(ACTIONS[name]))
        self.pointer, self.pace = Pointer(session), status.Pace()
        self._dialog: FileDialog | None = None
        self.picker: Picker | None = None
        self._point: Point = _NOWHERE
        self._last_event = self._last_move = self._last_draw = time.monotonic()
        self._keys_down: set[int] = set()
        self._taking_text: bool | None = None  # None if the system has yet to be told
        self._pointer_hidden = False
        self._words: object = None
        self._kept = KeptPicture()
        self._fit_window()

    @property
    def stage(self) -> pygame.Rect:
        """The part of the window that shows the picture."""
        return self.layout.window if self.presenting else self.layout.stage

    @property
    def dialog_open(self) -> bool:
        """Whether the file dialog has the keys and the mouse."""
        return bool(self._dialog and self._dialog.is_open)

    @property
    def _awake(self) -> bool:
        return time.monotonic() - self._last_event < _AWAKE_SECONDS or self.widgets.typing

    def run(self, seconds: float = math.inf) -> None:
        """Go round until the user quits, or for that long."""
        began = last = next_frame = time.perf_counter()
        while self.running and time.perf_counter() - began < seconds:
            now = time.perf_counter()
            drew, last = self.frame(now - last), now
            # pygame's Clock rounds to whole milliseconds, which makes 60 frames a second 62.5.
            next_frame = max(
                next_frame + 1 / (FRAME_RATE if drew or not self.session.paused else 30), now
            )
            time.sleep(max(0.0, next_frame - time.perf_counter()))

    def frame(self, seconds: float) -> bool:
        """One turn of the loop, `seconds` after the last. True if it drew."""
        session = self.session
        for event in keyboard.events():
            self._handle(event)
        keyboard.keep_repeating()
        news = session.refresh()
        self._fit_window()
        self._take_text_in_boxes()
        self.pointer.follow(self._point)
        self._hide_resting_pointer()
        if not session.paused or session.report.recording:
            session.runner.tick(seconds)
            news |= time.monotonic() - self._last_draw > _LONGEST_STILL
        notice = notices.passing_notice(session, self.presenting, self.pointer.needs_hint_until)
        words = notice, status.news(session)
        if not (news or self._awake or words != self._words):
            return False
        self._words, self._last_draw = words, time.monotonic()
        if not self.presenting:
            self.widgets.update(seconds)
        self._draw(notice)
        self.canvas.copy_to(self.window.get_surface())
        self.window.flip()
        self.pace.count_frame(session)
        return True

    def _take_text_in_boxes(self) -> None:
        typing = self.widgets.typing or bool(self._dialog and self._dialog.typing)
        if typing != self._taking_text:
            self._taking_text = typing
            keyboard.take_text(typing)

    def _hide_resting_pointer(self) -> None:
        resting = time.monotonic() - self._last_move > _POINTER_SECONDS
        hidden = self.presenting and resting and not (self.pointer.busy or self.picker)
        if hidden != self._pointer_hidden:
            self._pointer_hidden = hidden
            pygame.mouse.set_visible(not hidden)

    def _wanted_layout(self) -> Layout:
        size = self.window.get_surface().get_size()
        return lay_out(size, self.session.preferences.ui_scale, display_scale(self.window))

    def _fit_window(self) -> None:
        # While the scale's own slider is held, a new scale would pull it from under the pointer.
        if not self.widgets.dragging and (layout := self._wanted_layout()) != self.layout:
            self._close_dialog()
            self.picker = None
            self.layout, self.canvas = layout, Canvas(layout.window.size)
            self.widgets.resize(layout)
            self._last_event = time.monotonic()
        self._density = mouse_scale(self.window)
        self.widgets.manager.mouse_pos_scale_factor = [self._density, self._density]
        showing = self.session.frame if self.presenting else None
        self.pointer.rect = compose.flock_rect(showing, self.stage) if showing else self.stage
        self.pointer.u = compose.unit_of(self.stage) if showing else self.layout.u

    def _handle(self, event: pygame.Event) -> None:
        self._last_event = time.monotonic()
        if event.type in _MOUSE:
            self._last_move = self._last_event
            if hasattr(event, "pos"):
                self._point = event.pos[0] * self._density, event.pos[1] * self._density
        if event.type in (pygame.QUIT, pygame.WINDOWCLOSE):
            self.quit()
        elif event.type == pygame.DROPFILE:
            self.session.open_file(Path(event.file))
        elif event.type == pygame.WINDOWLEAVE and not self.pointer.busy:
            self._point = _NOWHERE
        elif event.type == pygame.WINDOWFOCUSGAINED:
            self._taking_text = None  # SDL tells the input method only of a window with the focus
        elif event.type == pygame.WINDOWFOCUSLOST:
            self._keys_down.clear()
            self.pointer.let_go()
        elif event.type == pygame.KEYUP:
            self._keys_down.discard(event.key)
        elif event.type == pygame.KEYDOWN:
            self._press_key(event)
        if self._dialog and self.dialog_open:
            self._dialog.handle(event)
        elif self.picker and event.type in (*_MOUSE, pygame.KEYDOWN):
            if (chosen := self.picker.handle(event, self._point)) is not None:
                self.picker = None
                if chosen:
                    self.session.open_preset(chosen)
        elif self.helping and event.type == pygame.MOUSEBUTTONDOWN:
            self.helping = False
        else:
            if event.type in _MOUSE and (self.pointer.busy or not self.widgets.menu_open):
                self.pointer.handle(event, self._point)
            if not self.presenting:
                self.widgets.handle(event, self._point)

    def _press_key(self, event: pygame.Event) -> None:
        action, held = action_for(event), event.key in self._keys_down
        self._keys_down.add(event.key)
        if not action or (held and not action.repeats):
            return
        typing = self.widgets.typing and event.key not in _CLICKER  # no box has a use for those
        if self.dialog_open and action is ACTIONS["back"]:
            self._close_dialog()
        elif self.picker and action in (ACTIONS["back"], ACTIONS["presets"]):
            self.picker = None
        elif action is ACTIONS["quit"] or not (self.dialog_open or self.picker or typing):
            self._perform(action)

    def _perform(self, action: Action) -> None:
        if action.suits(self.session.model):
            action.run(self)
        else:
            self.session.say(self.session.model.refusal(action.label, action.suits))

    def _draw(self, notice: Any) -> None:
        canvas, layout, frame = self.canvas, self.layout, self.session.frame
        stage, u = canvas.within(self.stage), layout.u
        how = self.pointer.u if self.presenting else u, self.presenting
        if self._awake:
            self._kept.draw(stage, frame, how, partial(compose.draw, stage, frame, *how))
        else:
            compose.draw(stage, frame, *how)
        if not self.presenting:
            self._draw_surroundings()
        elif self.session.report.recording:
            draw_icon(stage, "record", (stage.rect.right - 20 * u, 20 * u), u)
        self._draw_tool(stage)
        notices.draw_notice(stage, notice, u)
        if not self.presenting:
            self.widgets.draw(
                canvas, self._dialog.rect if self._dialog and self.dialog_open else None
            )
        resting = time.monotonic() - self._last_move > _TOOLTIP_DELAY
        if self.picker:
            self.picker.draw(canvas)
        elif self.helping:
            notices.draw_help(canvas, u)
        elif (
            resting
            and not (self.presenting or self.dialog_open)
            and (tip := self.widgets.tip_at(self._point))
        ):
            notices.draw_tooltip(canvas, *tip, layout.panel, u)

    def _draw_surroundings(self) -> None:
        canvas, layout, u = self.canvas, self.layout, self.layout.u
        for rect in (layout.toolbar, layout.graph, layout.curve, layout.panel, layout.status):
            canvas.fill(THEME.panel, rect)
        thin = max(1, round(u))
        for rect in (layout.curve, layout.panel):
            canvas.fill(THEME.line, pygame.Rect(rect.topleft, (thin, rect.height)))
        for rect in (layout.stage.move(0, -thin), layout.graph, layout.curve, layout.status):
            canvas.fill(THEME.line, pygame.Rect(rect.topleft, (rect.width, thin)))
        graphs.draw_graph(canvas.within(layout.graph), self.session.frame, THEME, u)
        graphs.draw_curve(canvas.within(layout.curve), self.session.frame, THEME, u)
        status.draw_status(canvas.within(layout.status), self.session, self.pace, u)

    def _draw_tool(self, stage: Canvas) -> None:
        """The tool rides beside the pointer, to show what a click will do."""
        (x, y), u = self._point, self.layout.u
        idle = self.presenting and time.monotonic() - self._last_move > _TOOLTIP_DELAY
        if self.pointer.rect.collidepoint(x, y) and not (idle or self.pointer.busy or self.picker):
            tool = self.session.tool
            grabs = tool not in ("erase", "pick") and self.pointer.marker_at(self._point)
            stage.disc((x + 26 * u, y + 26 * u), 14 * u, THEME.panel, 0.9)
            draw_icon(stage, "move" if grabs else tool, (x + 26 * u, y + 26 * u), 1.15 * u)

    def toggle_help(self) -> None:
        """Show or hide the keys."""
        self.helping = not self.helping

    def toggle_picker(self) -> None:
        """Show or hide the presets."""
        self.pointer.let_go()
        self.helping, self.widgets.dragging = False, None
        self.picker = None if self.picker else Picker(self.layout.window, self.session.preset)

    def toggle_presenting(self) -> None:
        """Hide or show the controls."""
        self.presenting = not self.presenting
        self.widgets.dragging = None
        self.widgets.resize(self.layout)
        if self.presenting:
            self.session.say("Press H to bring the controls back")

    def toggle_full_screen(self) -> None:
        """Present on the whole screen, or go back to the window."""
        try:
            self.window.set_windowed() if self._full_screen else self.window.set_fullscreen(True)
        except pygame.error as error:
            self.session.say(f"No full screen here: {error}", is_error=True)
            return
        self._full_screen = not self._full_screen
        if self.presenting != self._full_screen:
            self.toggle_presenting()

    def start_presenting(self) -> None:
        """Present on the whole screen. Unlike `toggle_full_screen`, a second press does no harm."""
        if not self._full_screen:
            self.toggle_full_screen()
        if not self.presenting:
            self.toggle_presenting()
        self.talk.announce()

    def go_back(self) -> None:
        """Undo the innermost of help, full screen, presenting and a picked bird."""
        if self.helping:
            self.helping = False
        elif self._full_screen:
            self.toggle_full_screen()
        elif self.presenting:
            self.toggle_presenting()
        elif self.session.view.picked is not None:
            self.session.look(picked=None)

    def ask_for_file(self) -> None:
        """Show the file dialog."""
        if self.presenting:
            self.toggle_presenting()
        self.pointer.let_go()
        self.helping, self.widgets.dragging = False, None
        folder = self.session.preferences.folder_path
        self._dialog = FileDialog(self.widgets.manager, self.layout, folder, self.session.open_file)

    def _close_dialog(self) -> None:
        if self._dialog:
            self._dialog.close()

    def quit(self) -> None:
        """Leave the loop."""
        self.running = False
