"""Makes the bundled lesson with the window's own commands: python docs/lesson.py"""

import os
import shutil
import sys
import tempfile
from pathlib import Path
from typing import Any

sys.path.insert(0, str(Path(__file__).parents[1]))  # this checkout, whatever is installed

from flock.core.edits import MoveBird
from ui.scene import presets
from ui.scene.words import Words
from ui.window.commands.preferences import Preferences
from ui.window.commands.session import Session
from ui.window.flock_thread import messages

# Each of the handful has a place and a direction. Bird 0 sees the next three.
_HANDFUL = [
    ((2.9, 1.7), (1, -0.5)),
    ((2.3, 2.2), (1, 1)),
    ((3.4, 2.3), (0, 1)),
    ((2.6, 1.0), (1, 0.3)),
    ((4.4, 1.3), (-1, 0.6)),
    ((4.5, 2.7), (-0.3, -1)),
    ((2.4, 3.2), (1, -0.2)),
]


class Lecturer:
    """Arranges one picture after another, and adds each to the talk."""

    def __init__(self) -> None:
        self.session = Session(presets.preset("classroom"), Preferences(), "classroom")

    def fly(self, seconds: float = 0.0) -> None:
        """Let that many `seconds` pass, and wait for the flock."""
        for tick in [0.1] * round(10 * seconds) + [0.0]:
            self.session.runner.tick(tick)
            self.session.runner.wait_until_idle()
        self.session.refresh()

    def start(self, preset: str, **settings: Any) -> None:
        """Open a `preset` afresh, under other `settings`."""
        self.session.open_preset(preset)
        for name, value in settings.items():
            self.session.change(name, value)
        self.session.restart()
        self.fly()

    def add(self, title: str, caption: str, paused: bool = False) -> None:
        self.session.send(messages.AddSlide(Words(title, caption, paused)))
        self.fly()


def build(lecturer: Lecturer) -> None:
    session = lecturer.session
    lecturer.start("classroom", n=1, box=(16, 9), speed=0.3, trails=True, bird_size=2.5)
    session.send(MoveBird(0, (5, 5), (1, 0)))
    lecturer.fly(0.6)
    lecturer.add(
        "One bird", "It flies straight on, but noise jogs it. Page Down shows the next slide."
    )

    lecturer.start(
        "classroom",
        n=len(_HANDFUL),
        box=(5, 3.6),
        speed=0.2,
        noise=0.3,
        bird_size=2,
        flee_radius=0.8,
    )
    for number, (place, direction) in enumerate(_HANDFUL):
        session.send(MoveBird(number, place, direction))
    session.change_view(picked=0, steps_per_second=3)
    words = "Each copies those nearby. Drag the blue one or its knob, then press Space."
    lecturer.add("A handful", words, paused=True)

    session.change_view(explain=True, steps_per_second=0.1)
    lecturer.add("One step, slowly", "Every bird does this, at every step.")

    lecturer.start("classroom", box=(20, 11.25))
    words = "Two hundred birds agree on a heading, with no leader. Press ↑ for more noise."
    lecturer.add("A flock", words)

    lecturer.start("classroom", n=800, box=20, speed=0.4)
    session.toggle_sweep()
    lecturer.fly()
    while session.report.sweeping:
        lecturer.fly(1)
    session.change_view(transition=True, steps_per_second=30)
    lecturer.fly(10)
    lecturer.add("The transition", "Press ↑ and ↓, and watch the ring.")

    lecturer.start("bands")
    lecturer.fly(20)
    session.change_view(steps_per_second=60)
    lecturer.add(
        "Bands", "Near the transition, a large flock travels as dense bands in a thin gas."
    )

    lecturer.start("schools", equation=False, fit="whole")
    lecturer.fly(8)
    session.send(messages.Drop("predator", 10**9, tuple(session.params.space.middle)))
    lecturer.fly(3)
    lecturer.add(
        "A hawk", "Birds that never see it still turn with those that do. Click for another."
    )

    lecturer.start("dusk")
    lecturer.fly(18)
    lecturer.add(
        "Starlings", "The same copying in space, with a roost and a falcon. Drag to look round."
    )


def main() -> None:
    """Replace the lesson's folder."""
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["VICSEK_LAB_CONFIG"] = scratch
        build(lecturer := Lecturer())
        shutil.rmtree(presets.LESSON_FOLDER, ignore_errors=True)
        lecturer.session.send(messages.SaveWork(presets.LESSON_FOLDER.absolute()))
        lecturer.fly()
        print(lecturer.session.notice.text)
        lecturer.session.runner.close()


if __name__ == "__main__":
    main()
