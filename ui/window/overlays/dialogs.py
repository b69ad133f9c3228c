"""The one dialog that may be open, and the ways to open each kind."""

from collections.abc import Callable

from ...scene.reading import Reading
from ..commands.session import Session
from ..controls.widgets import Widgets
from ..flock_thread.messages import Slide
from ..look.layout import Layout
from . import questions
from .file_dialog import FileDialog
from .prompt import Prompt
from .reading_dialog import ReadingDialog


class Dialogs:
    """Asks the user of `session` for files, names and words, over the window's `widgets`.

    `clear_the_way` is called before a dialog opens, to end drags and close other overlays.

    Attributes:
        latest: The dialog that was opened last, which may have closed.
    """

    def __init__(
        self, session: Session, widgets: Widgets, clear_the_way: Callable[[], None]
    ) -> None:
        self._session, self._widgets, self._clear_the_way = session, widgets, clear_the_way
        self.latest: FileDialog | ReadingDialog | Prompt | None = None

    @property
    def current(self) -> FileDialog | ReadingDialog | Prompt | None:
        """The dialog that is open, and so takes the keys and the mouse, if any."""
        return self.latest if self.latest and self.latest.is_open else None

    def close(self) -> None:
        if self.latest:
            self.latest.close()

    def _begin(self) -> None:
        self.close()
        self._clear_the_way()
        self._widgets.manager.set_focus_set(None)

    def update(self) -> None:
        """Ask whatever the flock's thread needs to know. Call this on every frame."""
        session = self._session
        if session.question:
            self._ask_about(session.question)
        if session.name_request is not None:
            self.ask_for_name(session.name_request)

    def resize(self, layout: Layout) -> None:
        """Fit an open dialog to a new `layout`. One that chooses a file just closes."""
        if isinstance(dialog := self.current, FileDialog):
            dialog.close()
        elif dialog:
            self.latest = dialog.resized(layout)

    def _ask_about(self, reading: Reading) -> None:
        def choose(answered: Reading) -> None:
            self._session.open_file(answered.path, answered)

        self._begin()
        self._session.question = None
        self.latest = ReadingDialog(self._widgets.layout, reading, choose)

    def ask_for_file(self) -> None:
        self._begin()
        session, widgets = self._session, self._widgets
        folder = session.preferences.folder_path
        self.latest = FileDialog(widgets.manager, widgets.layout, folder, session.open_file)

    def ask_for_new_slide(self) -> None:
        self._begin()
        self.latest = questions.for_new_slide(self._session, self._widgets.layout)

    def ask_for_words(self, slide: Slide | None = None) -> None:
        """Ask for the title and caption of the open scene, after opening any `slide`."""
        if slide:
            self._session.turn_to(slide)
        if not self._session.pending:
            self._begin()
            self.latest = questions.for_words(self._session, self._widgets.layout)

    def ask_for_name(self, reason: str = "") -> None:
        """Ask for a name under which to save, giving any `reason` why the last will not do."""
        self._begin()
        self._session.name_request = None
        self.latest = questions.for_name(self._session, self._widgets.layout, reason)
