"""The window's loop, which handles events, passes time to the flock and draws the picture."""

import math
import time
from pathlib import Path

import pygame

from flock.core.markers import MARKER_KINDS

from ..drawing import compose, graphs
from ..drawing.canvas import Canvas, Point
from .commands import teaching, time_commands
from .commands.actions import ACTIONS, Action, action_for
from .commands.session import Session
from .commands.talk import Talk
from .controls import status
from .controls.strip import Strip
from .controls.time_graph import TimeGraph
from .controls.widgets import Widgets
from .flock_thread.messages import TakeBack
from .look.icons import draw_icon
from .look.layout import Layout, lay_out, with_strip, without_curve
from .look.picture_cache import PictureCache
from .look.redrawing import Extent, RedrawSchedule, rects_of
from .look.style import THEME
from .overlays import notices
from .overlays.dialogs import Dialogs
from .overlays.file_dialog import FileDialog
from .overlays.picker import Picker
from .system import keyboard
from .system.display import display_scale, mouse_scale
from .tools.bird_grip import draw_handle
from .tools.pointer import Pointer

FRAME_RATE = 60
_TOOLTIP_DELAY = 0.5  # seconds
_POINTER_SECONDS = 2.0  # While presenting, a pointer that has rested this long is hidden.
_IDLE_SECONDS = 1.0  # This long after the last event, an unchanged picture stops being redrawn.
_MAX_REDRAW_GAP = 0.1  # seconds between redraws while waiting for a slow step
_MOUSE_EVENTS = (
    pygame.MOUSEBUTTONDOWN,
    pygame.MOUSEBUTTONUP,
    pygame.MOUSEMOTION,
    pygame.MOUSEWHEEL,
)
# The keys that a remote control for slides sends.
_REMOTE_KEYS = (pygame.K_PAGEDOWN, pygame.K_PAGEUP, pygame.K_F5)
_NOWHERE = (-1.0, -1.0)


class App:
    """The window's contents and its loop.

    Args:
        window: The open window to draw in.
        session: The flock that is shown and controlled.

    Attributes:
        running: Whether the loop should go on.
        presenting: Whether the controls are hidden, so that the flock fills the window.
        blank: Whether the screen has been made black, while presenting.
        picker: The grid of presets, while it is open.
    """

    def __init__(self, window: pygame.Window, session: Session) -> None:
        self.window = window
        self.session: Session = session
        self.talk: Talk = Talk(session)
        self.running, self.presenting, self.help_open, self._full_screen = True, False, False, False
        self.layout = self._wanted_layout()
        self.canvas = Canvas(self.layout.window.size)
        self.widgets = Widgets(session, self.layout, lambda name: self._perform(ACTIONS[name]))
        self.pointer, self.pace = Pointer(session), status.Pace()
        self.time_graph = TimeGraph(session)
        self.dialogs = Dialogs(session, self.widgets, self._clear_the_way)
        self.strip = Strip(session, self.layout, self.dialogs.ask_for_words)
        self.blank = self._may_click_twice = False
        self.picker: Picker | None = None
        self._mouse: Point = _NOWHERE
        self._last_event = self._last_move = self._last_draw = time.monotonic()
        self._keys_down: set[int] = set()
        self._text_input_on: bool | None = None  # It is None if the system has yet to be told.
        self._pointer_hidden = False
        self._drawn_messages: object = None  # These are the messages that were last drawn.
        self._picture_cache, self._redraws = PictureCache(), RedrawSchedule()
        self._fit_window()

    @property
    def flock_area(self) -> pygame.Rect:
        """The rectangle of the window in which the flock is shown, in pixels."""
        return self.layout.window if self.presenting else self.layout.flock

    @property
    def dialog_open(self) -> bool:
        """Whether a dialog is open, and so takes the keys and the mouse."""
        return bool(self.dialogs.current)

    @property
    def _in_use(self) -> bool:
        """Whether the user is typing or holds a slide, or there was an event just now."""
        is_busy = self._text_input_on or self.strip.dragging
        return bool(is_busy) or time.monotonic() - self._last_event < _IDLE_SECONDS

    @property
    def _rest_seconds(self) -> float:
        return time.monotonic() - self._last_move

    @property
    def _controls_covered(self) -> bool:
        return bool(self.presenting or self.help_open or self.picker or self.dialog_open)

    @property
    def _graph_pointer(self) -> Point:
        """The pointer's pixel, if the graph is free to take notice of it."""
        dragging = self.pointer.dragging or self.widgets.dragging or self.strip.dragging
        busy = dragging or self.widgets.menu_open
        return _NOWHERE if self._controls_covered or busy else self._mouse

    def _release_drags(self) -> None:
        self.pointer.release()
        self.time_graph.release()
        self.widgets.dragging = self.strip.dragging = None

    def run(self, seconds: float = math.inf) -> None:
        """Run the loop at the frame rate until the user quits or `seconds` have passed."""
        began = last = next_frame = time.perf_counter()
        while self.running and time.perf_counter() - began < seconds:
            now = time.perf_counter()
            drew, last = self.frame(now - last), now
            # pygame's Clock rounds to whole milliseconds, which makes 60 frames a second 62.5.
            rate = FRAME_RATE if drew or not self.session.paused else 30
            next_frame = max(next_frame + 1 / rate, now)
            time.sleep(max(0.0, next_frame - time.perf_counter()))

    def frame(self, seconds: float) -> bool:
        """Run one turn of the loop, `seconds` after the last, and return whether it redrew."""
        session = self.session
        for event in keyboard.events():
            self._handle(event)
        keyboard.keep_repeating()
        changed = session.refresh()
        self.dialogs.update()
        self.talk.follow()
        self._fit_window()
        self._update_text_input()
        self.pointer.drag_to(self._mouse)
        self.time_graph.drag_to(self._mouse)
        self._hide_resting_pointer()
        if not session.paused or session.report.recording:
            session.runner.tick(seconds)
            changed |= time.monotonic() - self._last_draw > _MAX_REDRAW_GAP
        notice = notices.current_banner(session, self.presenting, self.pointer.hint_until)
        hint = self.time_graph.hint(self._graph_pointer)
        messages = notice, status.file_status(session), hint, self.strip.thumbnails.count
        if not (changed or self._in_use or messages != self._drawn_messages):
            return False
        self._drawn_messages, self._last_draw = messages, time.monotonic()
        extent = self._redraws.next_extent(self._resting_state())
        self._draw(extent, notice, hint, seconds)
        for rect in rects_of(extent, self.layout):
            self.canvas.within(rect).copy_to(self.window.get_surface())
        self.window.flip()
        self.pace.count_frame(session)
        return True

    def _update_text_input(self) -> None:
        dialog = self.dialogs.current
        typing = self.widgets.typing or bool(dialog and dialog.typing)
        if typing != self._text_input_on:
            self._text_input_on = typing
            keyboard.set_text_input(typing)

    def _hide_resting_pointer(self) -> None:
        resting = self._rest_seconds > _POINTER_SECONDS
        hidden = self.presenting and resting and not (self.pointer.dragging or self.picker)
        hidden = hidden and not self.dialog_open
        if hidden != self._pointer_hidden:
            self._pointer_hidden = hidden
            pygame.mouse.set_visible(not hidden)

    def _wanted_layout(self) -> Layout:
        size = self.window.get_surface().get_size()
        layout = lay_out(size, self.session.preferences.ui_scale, display_scale(self.window))
        layout = with_strip(layout) if self.session.slides else layout
        return layout if self.session.frame.model.has_transition else without_curve(layout)

    def _fit_window(self) -> None:
        """Lay the controls out again if the size or scale has changed, and rescale the mouse."""
        # While the scale's own slider is held, a new scale would pull it from under the pointer.
        if not self.widgets.dragging and (layout := self._wanted_layout()) != self.layout:
            self.layout, self.canvas = layout, Canvas(layout.window.size)
            self.picker, self.strip.layout = None, layout
            self.dialogs.resize(layout)
            self.widgets.resize(layout)
            self._last_event = time.monotonic()
        self._mouse_scale = mouse_scale(self.window)
        for owner in filter(None, (self.widgets, self.dialogs.current)):
            owner.manager.mouse_pos_scale_factor = [self._mouse_scale, self._mouse_scale]
        area, frame = self.flock_area, self.session.frame
        self.pointer.u = compose.text_scale_for(area) if self.presenting else self.layout.u
        rects = compose.panel_rects(
            frame, compose.flock_rect(frame, area, self.pointer.u, self.presenting)
        )
        self.pointer.rect = next((r for r in rects if r.collidepoint(self._mouse)), rects[0])

    def _handle(self, event: pygame.Event) -> None:
        self._last_event = time.monotonic()
        if event.type in _MOUSE_EVENTS:
            self._last_move = self._last_event
            if hasattr(event, "pos"):
                self._mouse = event.pos[0] * self._mouse_scale, event.pos[1] * self._mouse_scale
        if event.type == pygame.MOUSEBUTTONDOWN and self._is_stray_click(event):
            return
        if event.type in (pygame.QUIT, pygame.WINDOWCLOSE):
            self.quit()
        elif event.type == pygame.DROPFILE:
            self.dialogs.close()
            self.session.open_file(Path(event.file))
        elif event.type == pygame.WINDOWLEAVE:
            if not (self.pointer.dragging or self.time_graph.dragging):
                self._mouse = _NOWHERE
        elif event.type == pygame.WINDOWFOCUSGAINED:
            # SDL passes this setting to the input method only while the window has the focus.
            self._text_input_on = None
        elif event.type == pygame.WINDOWFOCUSLOST:
            self._keys_down.clear()
            self._release_drags()
        elif event.type == pygame.KEYUP:
            self._keys_down.discard(event.key)
        elif event.type == pygame.KEYDOWN:
            self._press_key(event)
        if dialog := self.dialogs.current:
            dialog.handle(event)
        elif self.picker and event.type in (*_MOUSE_EVENTS, pygame.KEYDOWN):
            if (chosen := self.picker.handle(event, self._mouse)) is not None:
                self.picker = None
                if chosen:
                    self.session.open_preset(chosen)
        elif self.help_open and event.type == pygame.MOUSEBUTTONDOWN:
            self.help_open = False
        else:
            if self.time_graph.dragging or self._graph_pointer != _NOWHERE:
                self.time_graph.handle(event, self._mouse)
            if event.type in _MOUSE_EVENTS and (
                self.pointer.dragging or not self.widgets.menu_open
            ):
                self.pointer.handle(event, self._mouse)
            if not self.presenting:
                self.widgets.handle(event, self._mouse)
            if event.type in _MOUSE_EVENTS and not (self.presenting or self.pointer.dragging):
                self.strip.handle(event, self._mouse)

    def _is_stray_click(self, press: pygame.Event) -> bool:
        """Return whether a `press` only ends a blank screen, or is a double-click's second half.

        That would undo the first half, or hit whatever the first has uncovered. It counts only on
        the sky, the graph, the panel's rows and the button that steps.
        """
        if self.blank:
            self.blank = False
            return True
        if getattr(press, "clicks", 1) > 1:
            return not self._may_click_twice
        places = [self.flock_area, self.layout.graph, self.widgets.buttons["step"].rect]
        places += [control.rect for control in self.widgets.panel.controls.values()]
        is_covered = self.help_open or self.picker or self.dialog_open or self.widgets.menu_open
        buttons = (b.rect for name, b in self.widgets.buttons.items() if name != "step")
        is_button = not self.presenting and any(r.collidepoint(self._mouse) for r in buttons)
        is_there = any(rect.collidepoint(self._mouse) for rect in places)
        self._may_click_twice = is_there and not (is_covered or is_button)
        return False

    def _press_key(self, event: pygame.Event) -> None:
        """Run a pressed key's action, unless the dialog, picker or a text box has the keys."""
        action, held = action_for(event), event.key in self._keys_down
        self._keys_down.add(event.key)
        if not action or (held and not action.repeats):
            return
        is_asking = self.dialog_open or self.picker
        if self.blank or (self.presenting and action is ACTIONS["pick"] and not is_asking):
            self.blank = not self.blank  # A clicker's button for that sends B, and any key ends it.
            if action is not ACTIONS["quit"]:
                return
        # No text box has a use for a remote control's keys, so they stay hotkeys.
        typing = self.widgets.typing and event.key not in _REMOTE_KEYS
        if self.picker and action in (ACTIONS["back"], ACTIONS["presets"]):
            self.picker = None
        elif action is ACTIONS["quit"] or not (is_asking or typing):
            self._perform(action)

    def _perform(self, action: Action) -> None:
        if action.suits(self.session.model):
            action.run(self)
        else:
            self.session.show_notice(
                self.session.model.refusal(action.label or action.key, action.suits)
            )

    def _resting_state(self) -> object:
        """Return what the controls mainly show, or None if they must be drawn at every frame."""
        session, report = self.session, self.session.report
        busy = self._in_use or self.widgets.dragging or self.widgets.menu_open
        if busy or session.paused or self._controls_covered:
            return None
        progress = session.runner.requests_sent, report.requests_done, self._drawn_messages
        shown = session.params, session.view, session.rule, report.recording, report.sweeping
        return self.canvas, progress, shown

    def _draw(self, extent: Extent, notice: notices.Banner, hint: str, seconds: float) -> None:
        """Draw that `extent` of the window, with `notice` over the flock and `hint` on the graph.

        `seconds` is the time since the last turn of the loop. A tooltip may be drawn over itself
        beyond the extent, so only the extent is fit to show.
        """
        if extent == "all" and not self.presenting:
            self.widgets.update(seconds)
        canvas, layout, frame = self.canvas, self.layout, self.session.frame
        picture, u = canvas.within(self.flock_area), layout.u
        if self.blank:
            canvas.fill((0, 0, 0))
            return
        draw_picture = self._picture_cache.draw if self._in_use else compose.draw
        draw_picture(picture, frame, self.pointer.u, self.presenting)
        if self.presenting and self.session.report.recording:
            draw_icon(picture, "record", (picture.rect.right - 20 * u, 20 * u), u)
        if not (self.presenting and self._rest_seconds > _POINTER_SECONDS):
            draw_handle(canvas.within(self.pointer.rect), self.session, self.pointer.u)
        self._draw_tool(picture)
        sky = compose.flock_rect(frame, picture.rect, self.pointer.u, self.presenting)
        if frame.view.show_title and frame.title:  # A notice goes below that.
            sky = sky.move(0, 62 * self.pointer.u).clip(sky)
        notices.draw_notice(picture.within(sky), notice, u)
        if extent == "graphs":
            self._draw_graphs()
            self.widgets.draw_on_graphs(canvas.within(layout.graph.union(layout.status)))
        elif extent == "all" and not self.presenting:
            self._draw_graphs()
            self._draw_controls()
        if hint and extent != "flock":
            notices.draw_hint(canvas.within(layout.graph), hint, u)
        show_tip = self._rest_seconds > _TOOLTIP_DELAY and not (self.presenting or self.dialog_open)
        if (dialog := self.dialogs.current) and not isinstance(dialog, FileDialog):
            dialog.draw(canvas, seconds)
        elif self.picker:
            self.picker.draw(canvas)
        elif self.help_open:
            notices.draw_help(canvas, u)
        elif show_tip and (
            tip := self.widgets.tip_at(self._mouse) or self.strip.tip_at(self._mouse)
        ):
            notices.draw_tooltip(canvas, *tip, layout.panel, u)

    def _draw_controls(self) -> None:
        canvas, layout, thin = self.canvas, self.layout, max(1, round(self.layout.u))
        for rect in (layout.toolbar, layout.panel):
            canvas.fill(THEME.panel, rect)
        canvas.fill(THEME.line, layout.panel.move_to(width=thin))
        canvas.fill(THEME.line, layout.toolbar.move_to(height=thin, bottom=layout.toolbar.bottom))
        self.strip.draw(canvas, _NOWHERE if self._controls_covered else self._mouse)
        dialog = self.dialogs.current
        self.widgets.draw(canvas, dialog.rect if dialog else None)

    def _draw_graphs(self) -> None:
        """Draw both graphs and the status line, but not the buttons on them."""
        canvas, layout, u = self.canvas, self.layout, self.layout.u
        thin = max(1, round(u))
        for rect in (layout.graph, layout.curve, layout.status):
            canvas.fill(THEME.panel, rect)
            canvas.fill(THEME.line, rect.move_to(height=thin))
        canvas.fill(THEME.line, layout.curve.move_to(width=thin))
        self.time_graph.draw(canvas.within(layout.graph), u, self._graph_pointer)
        if layout.curve.width and self.session.frame.view.transition:
            graphs.draw_curve_heading(canvas.within(layout.curve), self.session.frame, THEME, u)
        elif layout.curve.width:
            graphs.draw_curve(canvas.within(layout.curve), self.session.frame, THEME, u)
        status.draw_status(canvas.within(layout.status), self.session, self.pace, u)

    def _draw_tool(self, canvas: Canvas) -> None:
        """Draw a sign beside the pointer, to show what a click will do.

        A marker's tool gets a plus in its colour, as its own shape would pass for one more marker.
        """
        (x, y), u = self._mouse, self.layout.u
        idle = self.presenting and self._rest_seconds > _TOOLTIP_DELAY
        if self.pointer.rect.collidepoint(x, y) and not (
            idle or self.pointer.dragging or self.picker or self.dialog_open
        ):
            tool = self.session.tool
            grabs = tool not in ("erase", "pick", "wall") and self.pointer.thing_at(self._mouse)
            canvas.disc((x + 26 * u, y + 26 * u), 14 * u, THEME.panel, 0.9)
            icon = "move" if grabs else "add" if tool in MARKER_KINDS else tool
            colour = getattr(THEME, tool, None) if icon == "add" else None
            draw_icon(canvas, icon, (x + 26 * u, y + 26 * u), 1.15 * u, colour)

    def undo(self) -> None:
        """End any drag, and take back the last thing that can be."""
        self._release_drags()
        self.session.send(TakeBack())

    def toggle_help(self) -> None:
        self.help_open = not self.help_open

    def toggle_picker(self) -> None:
        self._release_drags()
        self.help_open = False
        self.picker = None if self.picker else Picker(self.layout.window, self.session.preset)

    def toggle_presenting(self) -> None:
        """Hide the controls so that the flock fills the window, or bring them back."""
        self.presenting = not self.presenting
        self.widgets.dragging = None
        self.time_graph.release()
        self.widgets.resize(self.layout)
        if self.presenting:
            self.session.show_notice("Press H to bring the controls back")

    def toggle_full_screen(self) -> None:
        """Fill the screen and hide the controls, or go back to a window with controls."""
        try:
            self.window.set_windowed() if self._full_screen else self.window.set_fullscreen(True)
        except pygame.error as error:
            self.session.show_notice(f"No full screen here: {error}", is_error=True)
            return
        self._full_screen = not self._full_screen
        if self.presenting != self._full_screen:
            self.toggle_presenting()

    def start_presenting(self, from_first: bool = False) -> None:
        """Fill the screen, hide the controls and show the scene's title, as `Talk.start` does.

        Unlike `toggle_full_screen`, a second call does not undo the first.
        """
        if not self._full_screen:
            self.toggle_full_screen()
        if not self.presenting:
            self.toggle_presenting()
        self.talk.start(from_first)

    def go_back(self) -> None:
        """Handle Esc: end help, or else full screen, presenting, a mark, the beats or a pick."""
        if self.help_open:
            self.help_open = False
        elif self._full_screen:
            self.toggle_full_screen()
        elif self.presenting:
            self.toggle_presenting()
        elif time_commands.marked_stretch(self.session):
            self.session.marked = None
        elif self.session.view.explain:
            teaching.toggle_explaining(self.session)
        elif self.session.view.picked is not None:
            self.session.change_view(picked=None)

    def ask_for_file(self) -> None:
        """Open the dialog for choosing a file, with the controls showing."""
        if self.presenting:
            self.toggle_presenting()
        self.dialogs.ask_for_file()

    def _clear_the_way(self) -> None:
        self._release_drags()
        self.picker, self.help_open, self._last_event = None, False, time.monotonic()

    def quit(self) -> None:
        """Make `run` return after the current turn of the loop."""
        self.running = False
