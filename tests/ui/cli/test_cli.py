"""The command line: mistakes, flags, and machines that lack something."""

import importlib.util
import os
import re
import shlex
import sys
from pathlib import Path

import pygame
import pytest
from helpers import cli, python

from flock import Simulation
from ui.cli import COMMANDS, Parser
from ui.scene import presets


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("rendr", "did you mean 'render'"),
        ("--nosie 1", "did you mean '--noise'"),
        ("--eta 1", "here that is --noise (with noise_kind uniform"),
        ("run --out a --sigma 1", "here that is --noise"),
        ("--v0 1", "here that is --speed"),
        ("-L 10", "here that is --box"),
        ("--rho 1", "here that is --density"),
        ("--dt 0.1", "give --speed as v₀·dt"),
        ("sweep --out a --vary η=0:1:3", "here that is noise"),
        ("--noise-kind uniform --noise 1.0000001", "at most 1 for uniform noise, not 1.0000001"),
        ("--vision-degrees 360.0001", "from 0 to 360, not 360.0001"),
        ("--preset hwak", "did you mean 'hawk'"),
        ("missing.toml", "missing.toml: No such file"),
        ("--n 1e9", "n must be from 1 to 10,000,000"),
        ("--noise nan", "noise must be a finite number"),
        ("--speed -inf", "speed must be a finite number"),
        ("--radius 1,500", "ambiguous; write 1500 or 1.5"),
        ("--n 5 --box 3 --density 1", "not with both"),
        ("--predator 1,5,2,5", "X;Y"),
        ("--seed -1", "seed must be"),
        ("--window 3x3", "must be from 16"),
        ("render", "--out"),
        ("render --out a.avi", ".mp4, .gif, .webm or .png"),
        ("render --out a.mp4 --size 641x360", "use 642x360"),
        ("render --out a.mp4 --size 99999x99999", "size must be from 16 to 8,192"),
        ("render --out a.mp4 --seconds 1e9", "seconds must be"),
        ("render --out a.mp4 --seconds 0", "less than one frame"),
        ("render --out a.gif --fps 30", "10, 20, 25, 50"),
        ("render --out a.mp4 --compare noise=1", "from 2 to 9"),
        ("render --out a.mp4 --preset transition --noise-kind uniform", "timeline at step 300"),
        ("run --out a --steps 0", "steps must be"),
        ("run --out a --observables ordre", "did you mean 'order'"),
        ("run --out a --hull-profile", "--boundary open"),
        ("sweep --out a --vary noise=0:1:1e9", "count of noise values"),
        ("sweep --out a --vary noise=0:1:1000 --vary radius=0:1:1000", "1,000,000 runs"),
        ("sweep --out a --vary noise=0:1:3 --steps 1e11", "raise every"),
        ("sweep --out a --vary noise=0:1", "FIRST:LAST:COUNT"),
        ("sweep --out a --vary noise=0:2:3 --noise-kind uniform", "at most 1"),
        ("sweep --out a --vary noise=1 --cluster nonsense", "tcp://HOST:PORT"),
        ("sweep --out a --vary noise=1 --fit power:hull_area", "hull_area"),
        ("fit a", "not a sweep folder"),
    ],
)
def test_a_mistake_is_one_line_and_writes_nothing(line, cause, capsys):
    assert cli(line) == 2
    said = capsys.readouterr().err
    assert cause in said
    assert said.count("\n") == 1
    assert os.listdir() == []


def printed_by(line, capsys):
    with pytest.raises(SystemExit, match="0"):
        cli(line)
    return capsys.readouterr().out


@pytest.mark.parametrize("command", ["", *COMMANDS])
def test_help_fits_a_terminal_and_help_all_has_the_rest(command, capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    short, whole = (printed_by(f"{command} {flag}", capsys) for flag in ("--help", "--help-all"))
    assert f"vicsek-lab {command}" in short
    assert len(short.splitlines()) <= 45
    assert max(map(len, short.splitlines())) <= 80
    assert all(name in short for name in COMMANDS if not command)
    importlib.import_module(f"ui.cli.{command or 'window'}").add_arguments(parser := Parser())
    assert all(flag in whole for flag in parser._option_string_actions)


@pytest.mark.parametrize("command", ["", *COMMANDS])
def test_the_examples_in_help_are_understood(command, capsys):
    examples = printed_by(f"{command} --help", capsys).partition("examples:")[2]
    lines = [shlex.split(line) for line in re.findall(r"vicsek-lab([^>\n]*)", examples)]
    assert lines
    for words in lines:
        name = words.pop(0) if words and words[0] in COMMANDS else "window"
        importlib.import_module(f"ui.cli.{name}").add_arguments(parser := Parser())
        parser.read(words)


def test_the_package_runs_as_a_module():
    code = "import runpy, sys; sys.argv[1:] = ['presets']; runpy.run_module('ui', None, '__main__')"
    done = python(code)
    assert (done.returncode, "schools" in done.stdout) == (0, True)


def test_flags_override_the_scene_and_paths_may_be_odd():
    Path("-mé scène.toml").write_text("seed = 5\n[params]\nn = 7\nnoise = 0.9\nspeed = 0.1")
    flags = "--noise 0,3 --box 9×4 --Noise_Kind Uniform --attractor-strength -1e-1 --attractor -1,2"
    assert cli(f"run {flags} --steps 1", "-mé scène.toml", "--out", "-é out") == 0
    sim = Simulation.load("-é out/state.npz")
    p = sim.params
    assert (sim.seed, p.n, p.speed, p.noise, p.box, p.attractor_strength) == (
        5,
        7,
        0.1,
        0.3,
        (9, 4),
        -0.1,
    )
    assert sim.attractors.tolist() == [[8, 2]]


def test_presets_are_listed(capsys):
    assert cli("presets") == 0
    assert [line.split()[0] for line in capsys.readouterr().out.splitlines() if line[0] != " "] == [
        "lesson",
        *presets.NAMES,
    ]


@pytest.mark.skipif(sys.platform != "linux", reason="other systems always have a display")
def test_with_no_display_the_message_points_to_the_commands_that_need_none():
    done = python(
        "import os, ui.cli\n"
        "for k in ('SDL_VIDEODRIVER', 'DISPLAY', 'WAYLAND_DISPLAY'): os.environ.pop(k, None)\n"
        "raise SystemExit(ui.cli.main([]))",
        XDG_RUNTIME_DIR=os.getcwd(),
    )
    assert done.returncode == 2
    assert "no display" in done.stderr
    assert "render" in done.stderr


def test_plain_pygame_gets_the_mend(monkeypatch, capsys):
    monkeypatch.delattr(pygame, "IS_CE")
    assert cli("") == 2
    assert "--force-reinstall pygame-ce" in capsys.readouterr().err


def test_a_missing_extra_says_how_to_install_it(monkeypatch, capsys):
    monkeypatch.setattr(importlib.util, "find_spec", lambda _: None)
    assert (
        cli("sweep --vary noise=1 --cluster local --out a") == cli("run --trajectory --out a") == 2
    )
    said = capsys.readouterr().err
    assert 'install "dask[distributed]"' in said
    assert 'install "gsd"' in said


@pytest.mark.parametrize(
    ("flag", "advice"),
    [
        ("--duration", "see vicsek-lab render --help"),
        ("--zzz", "see vicsek-lab render --help"),
        ("-q", "see vicsek-lab render --help"),
        ("--nosie", "did you mean '--noise'?"),
        ("--output", "did you mean '--out'?"),
    ],
)
def test_an_unknown_flag_takes_a_short_line(flag, advice, capsys):
    assert cli(f"render {flag} 3 --out a.mp4") == 2
    assert capsys.readouterr().err == f"vicsek-lab: unknown flag {flag!r}: {advice}\n"


def test_a_console_that_lacks_sigma():
    done = python(
        "import ui.cli; raise SystemExit(ui.cli.main(['presets']))", PYTHONIOENCODING="ascii"
    )
    assert (done.returncode, done.stderr) == (0, "")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("module", "failure", "command"),
    [
        ("numba", "ImportError('DLL load failed while importing _typeconv')", "run --out a"),
        ("numba", "OSError('Could not find/load shared object file llvmlite.dll')", "run --out a"),
        ("numba", "OSError('Could not find/load shared object file llvmlite.dll')", "compile"),
        ("numba", "OSError('Could not find/load shared object file llvmlite.dll')", ""),
        ("pygame", "ImportError('DLL load failed while importing base')", ""),
    ],
)
def test_a_dll_that_fails_to_load_gets_both_likely_causes(module, failure, command):
    done = python(
        "import sys, ui.cli\n"
        "class Lacking:\n"
        "    def find_spec(name, *_):\n"
        f"        if name == {module!r}: raise {failure}\n"
        "sys.meta_path.insert(0, Lacking)\n"
        f"raise SystemExit(ui.cli.main({command.split()}))",
        SDL_VIDEODRIVER="dummy",
    )
    assert (done.returncode, done.stderr.count("\n")) == (2, 1), done.stderr
    assert "Visual C++" in done.stderr
    assert "Smart App Control" in done.stderr


def test_help_waits_for_no_slow_import():
    done = python(
        "import contextlib, sys, ui.cli\n"
        "for command in ('', 'run', 'render', 'sweep'):\n"
        "    with contextlib.suppress(SystemExit): ui.cli.main(f'{command} --help'.split())\n"
        "print({'numba', 'pygame', 'matplotlib', 'scipy'} & set(sys.modules))"
    )
    assert done.stdout.endswith("set()\n"), done.stderr


@pytest.mark.parametrize(
    ("name", "data", "cause"),
    [
        ("a.csv", b"step,order\n1,0.5\n", "it has no columns of positions"),
        ("a.npy", b"\x93NUMPY\x01\0v\0{'descr'", "it is damaged or cut short"),
        ("a.toml", b"\x93NUMPY\x01\0v\0{'descr'", "it is damaged or cut short"),
        ("a.png", b"\x89PNG\r\n", "it is not a scene"),
        ("sweep.json", b'{"format": 1}', "it is not a scene"),
    ],
)
def test_another_kind_of_file_is_not_blamed_on_toml(name, data, cause, capsys):
    Path(name).write_bytes(data)
    assert cli("run --out a", name) == 2
    said = capsys.readouterr().err
    assert cause in said
    assert "TOML" not in said
    assert "UTF" not in said


@pytest.mark.slow
@pytest.mark.parametrize("rc", [b"text.usetex: True\nsavefig.bbox: tight", b"font.size: \xe9"])
def test_no_matplotlib_setting_changes_the_plots(rc):
    line = "run --n 9 --observables order --steps 5 --plot-format pdf --out"
    assert cli(line, "plain") == 0
    Path("matplotlibrc").write_bytes(rc)
    done = python(
        f"import ui.cli; raise SystemExit(ui.cli.main('{line} set'.split()))",
        MPLBACKEND="inline-of-a-notebook",
    )
    assert done.returncode == 0, done.stderr
    assert Path("set/series.png").read_bytes() == Path("plain/series.png").read_bytes()
    pdf = Path("set/series.pdf").read_bytes()
    assert (b"/Type3" in pdf, b"/FontFile2" in pdf) == (False, True)


def test_a_marker_far_outside_the_box_gets_one_line_of_warning(capsys):
    assert cli("run --steps 1 --out a --attractor 50,50 --attractor 60,60") == 0
    assert capsys.readouterr().err.count("vicsek-lab: warning: a predator or attractor far") == 1
