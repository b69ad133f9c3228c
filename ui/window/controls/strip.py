"""The strip of a talk's slides: click one to open it, and drag it to another place."""

import math
from collections.abc import Callable

import pygame
from pygame import Rect

from ...drawing import text
from ...drawing.canvas import Canvas, Point
from ..commands.session import Session
from ..flock_thread.messages import ArrangeSlides, DuplicateSlide, Slide
from ..look.icons import draw_icon
from ..look.layout import Layout
from ..look.style import FILL, SMALL_SIZE, THEME
from ..look.thumbnails import Thumbnails

# These sizes are in layout units.
HEADER, FOOTER = 34, 40
_LEFT, _PICTURE, _PITCH, _BUTTON, _CLICK_SLACK = 28, (132, 74), 82, 22, 6
_TIPS = {
    "edit": "Change its title and caption",
    "duplicate": "Duplicate this slide",
    "erase": "Delete this slide. Ctrl+Z brings it back",
}


class Strip:
    """Draws the slides of `session`, and turns the mouse over them into changes to the talk.

    `edit_words` is called with a slide whose title and caption the user wants to change.

    Attributes:
        dragging: The slide on which the mouse button went down, while that is held.
    """

    def __init__(
        self, session: Session, layout: Layout, edit_words: Callable[[Slide], None]
    ) -> None:
        self._session, self.layout, self._edit_words = session, layout, edit_words
        self.thumbnails = Thumbnails(lambda scene: session.kernels.ready(scene.kernel_groups))
        self.dragging: Slide | None = None
        self._pressed_at: Point | None = None  # This is None once the press has become a drag.
        self._scroll = 0.0  # layout units
        self._seen: tuple[object, ...] = (None,)

    @property
    def _body(self) -> Rect:
        rect, u = self.layout.strip, self.layout.u
        return Rect(
            rect.left, rect.top + HEADER * u, rect.width, rect.height - (HEADER + FOOTER) * u
        )

    def rect_of(self, index: int) -> Rect:
        """Return the pixels of the picture of the slide at `index`, which may be out of sight."""
        body, u = self._body, self.layout.u
        top = body.top + (4 + index * _PITCH - self._scroll) * u
        return Rect(body.left + _LEFT * u, top, _PICTURE[0] * u, _PICTURE[1] * u)

    def buttons_of(self, index: int) -> dict[str, Rect]:
        """Return the pixels of the buttons that the slide at `index` shows under the pointer."""
        rect, u = self.rect_of(index), self.layout.u
        first = rect.right - len(_TIPS) * (_BUTTON + 3) * u
        return {
            name: Rect(first + k * (_BUTTON + 3) * u, rect.top + 3 * u, _BUTTON * u, _BUTTON * u)
            for k, name in enumerate(_TIPS)
        }

    def _index_at(self, point: Point) -> int | None:
        if not self._body.collidepoint(point):
            return None
        indices = range(len(self._session.slides))
        return next(
            (k for k in indices if 0 <= point[1] - self.rect_of(k).top < self.rect_of(k).h), None
        )

    def _button_at(self, point: Point) -> tuple[str, Rect] | None:
        index = self._index_at(point)
        buttons = self.buttons_of(index) if index is not None else {}
        return next((each for each in buttons.items() if each[1].collidepoint(point)), None)

    def _gap_at(self, point: Point) -> int:
        """Return how many slides lie above the pixel `point`."""
        rects = map(self.rect_of, range(len(self._session.slides)))
        return sum(rect.centery < point[1] for rect in rects)

    def tip_at(self, point: Point) -> tuple[Rect, str] | None:
        button = None if self.dragging else self._button_at(point)
        return (button[1], _TIPS[button[0]]) if button else None

    def _scroll_to(self, scroll: float) -> None:
        most = len(self._session.slides) * _PITCH - self._body.height / self.layout.u
        self._scroll = max(0.0, min(scroll, most))

    def handle(self, event: pygame.Event, point: Point) -> None:
        """React to a mouse `event`, with the pointer at the pixel `point`."""
        index = self._index_at(point)
        if event.type == pygame.MOUSEWHEEL and self.layout.strip.collidepoint(point):
            self._scroll_to(self._scroll - event.y * _PITCH / 2)
        elif event.type == pygame.MOUSEBUTTONDOWN and event.button == 1 and index is not None:
            self.dragging, self._pressed_at = self._session.slides[index], point
        elif event.type == pygame.MOUSEMOTION and self._pressed_at:
            if math.dist(point, self._pressed_at) > _CLICK_SLACK * self.layout.u:
                self._pressed_at = None
        elif event.type == pygame.MOUSEBUTTONUP and event.button == 1 and (held := self.dragging):
            self.dragging = None
            if self._pressed_at:
                self._click(held, self._pressed_at)
            else:
                self._drop(held, self._gap_at(point))

    def _click(self, slide: Slide, point: Point) -> None:
        session, (button, _) = self._session, self._button_at(point) or ("", None)
        if button == "edit":
            self._edit_words(slide)
        elif button == "duplicate":
            session.send(DuplicateSlide(slide.page))
        elif button == "erase":
            session.send(
                ArrangeSlides(tuple(s.page for s in session.slides if s.page is not slide.page))
            )
            session.show_notice("Slide deleted. Ctrl+Z brings it back")
        else:
            session.turn_to(slide)

    def _drop(self, held: Slide, gap: int) -> None:
        pages = [slide.page for slide in self._session.slides]
        above, below = (
            [p for p in part if p is not held.page] for part in (pages[:gap], pages[gap:])
        )
        if (arranged := [*above, held.page, *below]) != pages and held.page in pages:
            self._session.send(ArrangeSlides(tuple(arranged)))

    def _follow(self, pointer: Point) -> None:
        """Scroll to a slide that has just been opened or added, and during a drag past an end."""
        pages, opened = [slide.page for slide in self._session.slides], self._session.opened.page
        news = [page for page in pages if page not in self._seen[1:]]
        wanted = (
            opened if opened is not self._seen[0] and opened in pages else next(iter(news), None)
        )
        self._seen, body, u = (opened, *pages), self._body, self.layout.u
        if wanted:
            top = pages.index(wanted) * _PITCH
            self._scroll = min(max(self._scroll, top + _PITCH - body.height / u), top)
        if self.dragging and not self._pressed_at:
            self._scroll += 8 * ((pointer[1] > body.bottom) - (pointer[1] < body.top))
        self._scroll_to(self._scroll)

    def draw(self, canvas: Canvas, pointer: Point) -> None:
        """Draw all but the buttons above and below the slides, with the mouse at `pointer`."""
        session, rect, u = self._session, self.layout.strip, self.layout.u
        self.thumbnails.keep_only(slide.scene for slide in session.slides)
        if not rect.width:
            return
        self._follow(pointer)
        canvas.fill(THEME.panel, rect)
        canvas.fill(THEME.line, rect.move_to(width=max(1, round(u)), right=rect.right))
        talk, size = session.report.talk, SMALL_SIZE * u
        mark, y = "  •" * talk.has_news, rect.top + HEADER * u / 2
        name = text.shortened(talk.name or "Talk", size, rect.width - 66 * u, True)
        label = canvas.text(name, size, THEME.text, True, midleft=(rect.left + 12 * u, y))
        canvas.text(mark, size, THEME.accent, True, midleft=(label.right, y))

        body = canvas.within(self._body)
        is_moving = self.dragging and not self._pressed_at
        for index, slide in enumerate(session.slides):
            if self.rect_of(index).colliderect(body.rect):
                self._draw_slide(body, index, slide)
        if is_moving:
            gap = self.rect_of(self._gap_at(pointer))
            y = gap.top - (_PITCH - _PICTURE[1]) * u / 2
            body.segments([gap.left, y, gap.right, y], THEME.accent, 3 * u)
        elif (hovered := self._index_at(pointer)) is not None:
            for name, button in self.buttons_of(hovered).items():
                colour = THEME.line if button.collidepoint(pointer) else FILL
                body.box(button, colour, 5 * u, 0.95)
                draw_icon(body, name, button.center, 0.85 * u)
        if (share := body.rect.height / (len(session.slides) * _PITCH * u)) < 1:
            x, top = rect.right - 6 * u, body.rect.top + self._scroll * u * share
            bar = [x, top + 3 * u, x, top + share * body.rect.height - 3 * u]
            body.segments(bar, THEME.dim, 3 * u, 0.6)

    def _draw_slide(self, canvas: Canvas, index: int, slide: Slide) -> None:
        rect, u = self.rect_of(index), self.layout.u
        is_open = slide.page is self._session.opened.page
        canvas.fill(THEME.sky, rect)
        if picture := self.thumbnails.of(slide.scene, rect.size):
            canvas.blit(picture, rect)
        band = rect.move_to(height=19 * u, bottom=rect.bottom)
        canvas.box(band, THEME.panel, 0, 0.88)
        title = text.shortened(slide.scene.title, 11.5 * u, band.width - 10 * u)
        canvas.text(title, 11.5 * u, THEME.text, midleft=(band.left + 5 * u, band.centery))
        if self.dragging and not self._pressed_at and slide.page is self.dragging.page:
            canvas.box(rect, THEME.panel, 0, 0.6)
        edge, width = (THEME.accent, 2.5 * u) if is_open else (THEME.line, u)
        canvas.box(rect.inflate(2 * width, 2 * width), edge, 3 * u, line=width + 0.5)
        colour = THEME.accent if is_open else THEME.dim
        canvas.text(str(index + 1), SMALL_SIZE * u, colour, midtop=(rect.left - 15 * u, rect.top))
