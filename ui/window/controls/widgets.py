"""Builds all the controls of the window, routes events to them, and keeps them up to date."""

from collections.abc import Callable
from typing import TypeVar

import pygame
import pygame_gui
from pygame import Rect

from ...drawing import text
from ...drawing.canvas import Canvas, Point
from ...scene import presets
from ..commands import time_commands
from ..commands.actions import ACTIONS, TOOLS
from ..commands.session import Session
from ..look.icons import draw_icon
from ..look.layout import Layout
from ..look.style import SMALL_SIZE, TEXT_SIZE, new_manager
from . import status, strip
from .buttons import Buttons
from .fields import Control, Entry, Menu, Slider, Switch
from .panel import TABS, Panel, rows_of, tabs_of

_C = TypeVar("_C", bound=Control)
_TAB_BUTTONS = {f"tab {tab}": tab for tab in TABS}
_WITH_ICONS = ("record", "transition", "close_talk")
_SAVE_TIP = "Save this much as a movie, in the size and format chosen on the Record tab  (Enter)"


class Widgets:
    """The toolbar, the side panel, and the buttons on the graphs and the status line.

    They are rebuilt whenever the layout, the tab, the scene or the rows that apply change.

    Args:
        session: The session that they show and control.
        layout: The window's layout.
        perform: The function that runs an action, given its name.

    Attributes:
        tab: The name of the side panel's open tab.
        dragging: While a slider is held, its name and the pointer's offset from its handle in
            pixels.
    """

    def __init__(self, session: Session, layout: Layout, perform: Callable[[str], object]) -> None:
        self.session, self.layout, self.perform = session, layout, perform
        self.manager = new_manager(layout.window.size, layout.u)
        self.tab, self._scroll, self._preset = "Flock", 0, ""
        self.dragging: tuple[str, float] | None = None
        self.buttons = Buttons(self.manager, self.perform)
        self._status_actions: tuple[str, ...] = ()
        self._build()

    def _build_key(self) -> object:
        """Return a value that changes whenever the controls need rebuilding."""
        session, scene = self.session, self.session.scene
        can_save = bool(time_commands.save_label(session))
        names = session.preset, session.slide_number, scene.title, scene.description
        texts = names, self._other_graph(), can_save
        offers = session.view.transition, self._offers_explaining
        digest = session.rule and session.rule.digest
        flock = tuple(session.frame.observables), session.params.dimensions, session.model, digest
        rows = rows_of(self.tab, session)
        return flock, self.layout, self.tab, self._scroll, rows, texts, offers

    @property
    def _offers_explaining(self) -> bool:
        session, view = self.session, self.session.view
        is_wanted = view.explain or view.picked is not None or session.tool == "pick"
        return is_wanted and ACTIONS["explain"].suits(session.model)

    def _other_graph(self) -> str:
        """Return the name of the observable that the graph's button switches to, or "" for none."""
        shown = self.session.frame.graph.name
        other = self.session.frame.suggested_graph if shown == "order" else "order"
        return "" if other == shown or self.session.view.spectrum else other

    def resize(self, layout: Layout) -> None:
        if layout.u != self.layout.u:
            self.manager = new_manager(layout.window.size, layout.u)
        self.manager.set_window_resolution(layout.window.size)
        self.layout = layout
        self._build()

    def _controls(self, kind: type[_C]) -> list[_C]:
        return [control for control in self.panel.controls.values() if isinstance(control, kind)]

    def _build(self) -> None:
        self.manager.set_focus_set(None)
        for button in self.buttons.values():
            button.kill()
        for control in self.panel.controls.values() if self.buttons else ():
            if isinstance(control, Entry | Menu):
                control.element.kill()
        self.buttons = Buttons(self.manager, self.perform)
        self._model = self.session.model
        self.tab = self.tab if self.tab in tabs_of(self.session) else "Flock"
        self._add_toolbar()
        self._add_graph_buttons()
        self._add_strip_buttons()
        self._status_actions = ()
        self.panel: Panel = Panel(self.session, self.layout, self.buttons, self.tab, self._scroll)
        self._scroll = self.panel.scroll
        self._built_for = self._build_key()

    def _add_graph_buttons(self) -> None:
        session, curve, u = self.session, self.layout.curve, self.layout.u
        top, right = curve.top + 6 * u, curve.right - 14 * u

        def place(width: float) -> Rect:
            nonlocal right
            right -= width + 6 * u
            return Rect(right + 6 * u, top, width, 23 * u)

        def width_of(label: str) -> float:
            return text.width(label, SMALL_SIZE * u) + 22 * u

        if self._model.has_transition:
            self.buttons.add_action("transition", place(26 * u), "@small_tool")
            self.buttons.add_action("sweep", place(60 * u), "@small")
            if session.view.transition:
                rect = Rect(0, 0, 170 * u, 30 * u).move_to(center=curve.move(0, 10 * u).center)
                self.buttons.add_action("export_transition", rect)
        right = curve.left - 16 * u
        if self._offers_explaining:
            self.buttons.add_action("explain", place(width_of(ACTIONS["explain"].label)), "@small")
        if time_commands.save_label(session):
            self.buttons.add("save_stretch", rect := place(100 * u), "", "@small")
            self.buttons.tip(rect, _SAVE_TIP)
        if name := self._other_graph():
            observable = session.frame.observables[name]
            rect = place(width_of(label := f"Show {observable.label.lower()}"))
            if rect.left > 110 * u:  # In a narrow window, it gives way to the graph's heading.
                self.buttons.add("swap_graph", rect, label, "@small")
                self.buttons.tip(rect, observable.help)

    def _add_strip_buttons(self) -> None:
        rect, u = self.layout.strip, self.layout.u
        if not rect.width:
            return
        corner = Rect(rect.right - 34 * u, rect.top + (strip.HEADER - 22) * u / 2, 22 * u, 22 * u)
        self.buttons.add_action("close_talk", corner, "@small")
        left, top = rect.left + 6 * u, rect.bottom - (strip.FOOTER - 7) * u
        for name, width in (("save_talk", 42), ("play_talk", 57), ("film_talk", 53)):
            self.buttons.add_action(name, Rect(left, top, width * u, 26 * u), "@small")
            left += (width + 4) * u

    @property
    def _toolbar(self) -> list[str]:
        """The names of the actions on the left of the toolbar, in order."""
        tools = (name for name in TOOLS if ACTIONS[name].suits(self.session.model))
        return ["pause", "step", "restart", *tools]

    def _add_toolbar(self) -> None:
        u = self.layout.u
        x, top, height = 12 * u, 10 * u, 32 * u
        help_left = self.layout.toolbar.right - 46 * u
        add_width = text.width(ACTIONS["add_slide"].label, TEXT_SIZE * u) + 22 * u
        add_left = help_left - add_width - 6 * u
        labels = {name: ACTIONS[name].label for name in self._toolbar}

        def width_of(name: str) -> float:
            return text.width(labels[name], TEXT_SIZE * u) + (46 if labels[name] else 36) * u

        # In a narrow window, these keep only their icons.
        for name in ("pick", "erase", "move", "wall", "attractor"):
            needed = sum(width_of(each) + 5 * u for each in labels)
            if name in labels and needed > add_left - 26 * u:
                labels[name] = ""
        for name, label in labels.items():
            rect = Rect(x, top, width_of(name), height)
            self.buttons.add(name, rect, label, "@tool" if name in TOOLS else None)
            self.buttons.tip(rect, ACTIONS[name].tooltip)
            x += width_of(name) + (14 if name == "restart" else 5) * u
        self.buttons.add_action("add_slide", Rect(add_left, top, add_width, height))
        self.buttons.add_action("help", Rect(help_left, top, 34 * u, height))

    def tip_at(self, point: Point) -> tuple[Rect, str] | None:
        """Return the rectangle and tooltip of the control at the pixel `point`.

        The result is None if there is none there, or while any control is in use.
        """
        if self.dragging or self.menu_open or self.typing:
            return None
        return next((tip for tip in self.buttons.tips if tip[0].collidepoint(point)), None)

    @property
    def typing(self) -> bool:
        """Whether keys are going into a text box, and so are not hotkeys."""
        return any(entry.element.is_focused for entry in self._controls(Entry))

    @property
    def menu_open(self) -> bool:
        """Whether a menu's list is open, and so covers other controls."""
        return any(menu.is_open for menu in self._controls(Menu))

    def handle(self, event: pygame.Event, point: Point) -> None:
        """Pass `event` to the controls and act on it. `point` is the pixel under the pointer."""
        if self._model is not self.session.model:  # A key has just opened another scene.
            self.dragging = None
            self._build()
        covered = self.menu_open
        self.manager.process_events(event)
        for control in self.panel.controls.values():
            control.handle(event)
        if event.type == pygame_gui.UI_BUTTON_PRESSED:
            for name in [name for name, b in self.buttons.items() if b is event.ui_element]:
                if name in _TAB_BUTTONS:
                    self.tab, self._scroll = _TAB_BUTTONS[name], 0
                else:
                    self.perform(name)
        elif (
            event.type == pygame.MOUSEWHEEL and not covered and self.panel.body.collidepoint(point)
        ):
            self._scroll = max(0, self._scroll - event.y)
        elif event.type == pygame.MOUSEBUTTONDOWN and event.button == 1 and not covered:
            for name, control in self.panel.controls.items():
                if isinstance(control, Switch) and control.rect.collidepoint(point):
                    control.flip()
                elif isinstance(control, Slider) and control.rect.collidepoint(point):
                    self.dragging = name, control.grab_offset(point[0])
        elif event.type == pygame.MOUSEBUTTONUP and event.button == 1:
            self.dragging = None
        if self.dragging and event.type in (pygame.MOUSEBUTTONDOWN, pygame.MOUSEMOTION):
            slider = self.panel.controls.get(self.dragging[0])
            if isinstance(slider, Slider):
                slider.drag_to(point[0] - self.dragging[1])

    def update(self, seconds: float) -> None:
        """Bring every control up to date with the session, `seconds` after the last frame."""
        if self.session.preset != self._preset:
            self._preset = self.session.preset
            self.tab = presets.OPENS_ON_TAB.get(self._preset, self.tab)
        if self._build_key() != self._built_for:
            self._build()
        self._update_status_buttons()
        session = self.session
        running = {"record": session.report.recording, "sweep": session.report.sweeping}
        chosen = {session.tool, f"tab {self.tab}", *(name for name in running if running[name])}
        chosen |= {name for name in ("transition", "explain") if getattr(session.view, name)}
        if "save_stretch" in self.buttons:
            self.buttons["save_stretch"].set_text(time_commands.save_label(session))
            chosen |= {"save_stretch"} if time_commands.marked_stretch(session) else set()
        for name, button in self.buttons.items():
            if button.is_selected != (name in chosen) and not button.held:
                button.select() if name in chosen else button.unselect()
            if name in running:
                button.set_text("Stop" if running[name] else ACTIONS[name].label)
        for control in self.panel.controls.values():
            control.sync()
        self.manager.update(seconds)

    def _update_status_buttons(self) -> None:
        """Add and remove the status line's buttons, to match its message.

        They come and go unprompted, so nothing else is rebuilt: the user may be typing in a box.
        """
        _, _, actions = status.file_status(self.session)
        if actions != self._status_actions:
            for name in self._status_actions:
                self.buttons.remove(name)
            places = status.button_rects(actions, self.layout.status, self.layout.u)
            for name, rect in places.items():
                self.buttons.add_action(name, rect, "@small")
            self._status_actions = actions

    def _draw_boxes(self, canvas: Canvas) -> None:
        """Draw on `canvas` only what pygame_gui draws: buttons, text boxes, menus and dialogs."""
        canvas.surface.set_clip(canvas.rect)
        self.manager.draw_ui(canvas.surface)

    def draw_on_graphs(self, canvas: Canvas) -> None:
        """Draw only the buttons within `canvas`, which holds the graphs and the status line."""
        self._draw_boxes(canvas)
        if button := self.buttons.get("transition"):
            draw_icon(canvas, "transition", Rect(button.rect).center, self.layout.u)

    def draw(self, canvas: Canvas, dialog: Rect | None) -> None:
        """Draw the controls and their icons on `canvas`.

        `dialog` is the file dialog's rectangle, if it is open. Icons are drawn last, so those under
        it or under an open menu are left out.
        """
        u = self.layout.u
        self.panel.draw(canvas)
        self._draw_boxes(canvas)
        menus = self._controls(Menu)
        covers = [menu.list_rect for menu in menus if menu.is_open] + [dialog or Rect(0, 0, 0, 0)]
        icons = [("menu", (menu.rect.right - 15 * u, menu.rect.centery)) for menu in menus]
        chooser = self.buttons["presets"].rect
        icons.append(("presets", (chooser.right - 18 * u, chooser.centery)))
        swaps = {"pause": "play"} if self.session.paused else {}
        swaps |= {"record": "stop"} if self.session.report.recording else {}
        for name in filter(self.buttons.__contains__, (*self._toolbar, *_WITH_ICONS)):
            rect = Rect(self.buttons[name].rect)
            inset = (
                (24 if name == "record" else 18) * u if self.buttons[name].text else rect.width // 2
            )
            icons.append((swaps.get(name, name), (rect.left + inset, rect.centery)))
        for icon, at in icons:
            if not any(cover.inflate(12 * u, 12 * u).collidepoint(at) for cover in covers):
                draw_icon(canvas, icon, at, u)
