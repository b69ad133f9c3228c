"""Pictures, movies and the window from Python, and what a notebook shows."""

import base64
import io
import json
import re
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT, cli, decode, python
from PIL import Image

import ui as vicsek_lab
from flock import Field, FieldParams, Params, Simulation


def test_a_picture_is_what_render_gives_and_leaves_the_flock_alone():
    (sim := Simulation()).step(30)
    sim.save("a.npz")
    picture = vicsek_lab.picture(sim, size=(320, 180), theme="light", zoom=2)
    assert cli("render a.npz --size 320x180 --theme light --zoom 2 --seconds 0 --out a.png") == 0
    picture.save("b.png")
    assert np.asarray(picture).shape == (180, 320, 3)
    for file in ("a.png", "b.png", io.BytesIO(picture._repr_png_())):
        assert np.array_equal(Image.open(file), picture)
    assert sim.steps == 30
    assert not np.array_equal(vicsek_lab.picture(sim, size=(320, 180)), picture)
    with pytest.raises(ValueError, match="force=True"):
        picture.save("a.png")


@pytest.mark.parametrize(
    "make", [lambda: Field(FieldParams(box=16)), lambda: Simulation(Params(dimensions=3))]
)
def test_the_field_and_three_dimensions_have_pictures(make):
    assert np.asarray(vicsek_lab.picture(make(), size=(200, 120))).std() > 8


def test_a_movie_plays_in_a_notebook_and_replaces_no_file_unasked():
    sim = Simulation(rule=lambda birds: birds.wish)
    movie = vicsek_lab.movie(sim, "talk.mp4", seconds=0.4, size=(160, 90), fps=20, theme="light")
    frames, meta = decode(movie.path)
    assert (frames.shape, meta["fps"], sim.steps) == ((8, 90, 160, 3), 20, 0)
    assert np.median(frames) > 200
    assert np.abs(frames[0].astype(int) - frames[-1]).mean() > 1
    (held,) = re.findall(r'^<video .*"data:video/mp4;base64,(.*?)"', movie._repr_html_())
    assert base64.b64decode(held) == Path("talk.mp4").read_bytes()
    with pytest.raises(ValueError, match="force=True"):
        vicsek_lab.movie(sim, "talk.mp4")
    unnamed = vicsek_lab.movie(sim, seconds=0.1, size=(160, 90))
    assert unnamed.path is None
    assert "video/mp4" in unnamed._repr_html_()
    assert [path.name for path in Path().iterdir()] == ["talk.mp4"]


@pytest.mark.parametrize(
    ("attempt", "cause"),
    [
        (lambda: vicsek_lab.picture(Params()), "give a Simulation, a Field or Tracks"),
        (lambda: vicsek_lab.picture(Simulation(), color="speed"), "did you mean 'colour'"),
        (lambda: vicsek_lab.picture(Simulation(), noise=1), r"sim\.set\(noise="),
        (lambda: vicsek_lab.picture(Simulation(), size=(0, 9)), "size must be"),
        (lambda: vicsek_lab.movie(Simulation(), 5), "path must be"),
        (lambda: vicsek_lab.movie(Simulation(), "a.avi"), r"must end in \.mp4"),
        (lambda: vicsek_lab.movie(Simulation(), "a.gif", fsp=2), "did you mean 'fps'"),
    ],
)
def test_bad_input_is_named(attempt, cause):
    with pytest.raises(ValueError, match=cause):
        attempt()


SHOWS = """
import signal, sys, numpy as np, pygame, ui as vicsek_lab
from flock import Simulation
from ui.compiling.kernels import Kernels
from ui.window.flock_thread import messages
from ui.window.app import App

Kernels.compile_the_rest = lambda _: None
usual, before = App.run, (signal.getsignal(signal.SIGINT), sys.getswitchinterval())

def as_a_user(app):
    app.session.change("noise", app.session.params.noise + 0.5)
    app.session.change("rule.east", app.session.value("rule.east") + 1)
    if app.session.frame.step:
        app.session.restart()
        app.session.toggle_recording((160, 90))
    app.session.send(messages.Drop("attractor", app.session.frame.step + 10**6, (3, 4)))
    app.session.runner.wait_until_idle()
    usual(app, 0.1)
    while app.session.frame.step < 5:
        usual(app, 0.2)
    pygame.event.post(pygame.Event(pygame.QUIT))
    usual(app)

App.run = as_a_user
sim = Simulation(rule=lambda birds, east=1: birds.wish + (east, 0))
for _ in range(2):
    vicsek_lab.show(sim, size=(700, 500), theme="light")
    assert sim.steps >= 5 and not pygame.display.get_init()
    assert before == (signal.getsignal(signal.SIGINT), sys.getswitchinterval())
    sim.step()
    vicsek_lab.picture(sim, title="Still works")
    pygame.quit()
print(sim, sim.attractors.tolist())
"""


@pytest.mark.slow
def test_show_returns_with_the_flock_as_it_was_left_and_can_be_called_again():
    done = python(SHOWS)
    assert "noise=1.2), seed=0, rule=<lambda>(east=3)> [[3.0, 4.0], [3.0, 4.0]]" in done.stdout, (
        done
    )
    assert len(list(Path("recordings").glob("*.mp4"))) == 1


def test_things_print_readably():
    params = Params(n=9, noise_kind="uniform", box=(4, 3))
    assert repr(params) == "Params(n=9, box=(4.0, 3.0), noise=0.2, noise_kind='uniform')"
    assert eval(repr(params)) == params
    sim = Simulation(Params(start="aligned", noise=0), 7)
    sim.step(1200)
    assert str(sim) == f"<Simulation at step 1,200, order 1.000: {sim.params}, seed=7>"
    assert "FieldParams(box=8.0, density=1.08), seed=0>" in str(Field(FieldParams(box=8)))


@pytest.mark.parametrize("make", [lambda: None, np.random.SeedSequence, np.random.default_rng])
def test_any_seed_says_what_repeats_the_run(make):
    first, second = Simulation(seed=make()), Simulation(seed=make())
    again = Simulation(seed=first.seed)
    for sim in (first, again):
        sim.step(3)
    assert first.seed != second.seed
    assert np.array_equal(first.positions, again.positions)
    assert Field(FieldParams(box=8), make()).seed > 0


def test_numpys_own_seeds_repeat_and_their_children_differ():
    for make in (np.random.SeedSequence, np.random.default_rng):
        assert Simulation(seed=make(5)).seed == Simulation(seed=make(5)).seed
        assert len({Simulation(seed=child).seed for child in make(5).spawn(3)}) == 3


def test_the_notebook_is_stored_without_outputs():
    cells = json.loads((ROOT / "examples" / "first_flock.ipynb").read_text("utf-8"))["cells"]
    code = [cell for cell in cells if cell["cell_type"] == "code"]
    assert len(code) > 4
    assert all((cell["outputs"], cell["execution_count"]) == ([], None) for cell in code)
