"""install.sh, with stand-ins for uv and for what it downloads. Each logs how it was called."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest
from helpers import ROOT

pytestmark = pytest.mark.skipif(os.name != "posix", reason="runs a POSIX shell")
UV = """
[ "$2" != dir ] || echo "$HOME/tools"
[ "$2" != install ] || pwd > "$HOME/installed from"
[ "$2" != install ] || [ -z "${BROKEN:-}" ] || exit 1
"""


def stand_in(path, script=""):
    path.parent.mkdir(parents=True, exist_ok=True)
    log = f'printf "%s|" {path.name} "$@" >> "$HOME/log"; echo >> "$HOME/log"'
    path.write_text(f"#!/bin/sh\n{log}\n{script}")
    path.chmod(0o755)


@pytest.fixture
def install(tmp_path):
    """Runs the script on a machine that has neither uv nor Python."""
    home, folder = tmp_path / "my home", tmp_path / "a $folder #3"
    (folder / "ui").mkdir(parents=True)
    (folder / "ui" / "from_icon.py").touch()
    shutil.copy(ROOT / "install.sh", folder)
    stand_in(home / "download" / "uv", UV)
    stand_in(home / "tools" / "vicsek-lab" / "bin" / "python")
    gets_uv = 'mkdir -p "$HOME/.local/bin"; cp "$HOME/download/uv" "$HOME/.local/bin"'
    stand_in(home / "bin" / "curl", f"echo '{gets_uv}'")
    stand_in(home / "bin" / "git")
    for name in ("sh", "cat", "dirname", "mkdir", "cp", "rm"):
        (home / "bin" / name).symlink_to(shutil.which(name))

    def run(*words, **environment):
        (log := home / "log").write_text("")
        environment |= {"HOME": str(home), "PATH": str(home / "bin")}
        command = ["sh", folder / "install.sh", *words]
        done = subprocess.run(command, env=environment, capture_output=True, text=True)
        return done, [line.split("|")[:-1] for line in log.read_text().splitlines()]

    return run


def test_it_gets_uv_once_installs_compiles_adds_the_icon_and_launches(install):
    done, calls = install()
    assert done.returncode == 0, done.stderr
    assert "uv tool uninstall vicsek-lab" in done.stdout
    assert (calls[0][0], calls[2][:3], calls[2][-1]) == ("curl", ["uv", "tool", "install"], ".")
    assert Path(Path("my home/installed from").read_text().strip()).samefile("a $folder #3")
    assert [call[-1] for call in calls[-3:]] == ["compile", "shortcut", "vicsek_lab.from_icon"]
    assert install("--no-launch")[1] == calls[1:-1]


@pytest.mark.parametrize(
    ("given", "passed"),
    [
        ("https://host.invalid/a.git", "git+https://host.invalid/a.git"),
        ("git+file:///a", "git+file:///a"),
        ("git@host.invalid:a/b.git", "git+ssh://git@host.invalid/a/b.git"),
    ],
)
def test_a_git_url_is_handed_to_uv(install, given, passed):
    assert [call[-1] for call in install(given)[1] if "install" in call] == [passed]


def test_it_stops_at_a_mistake_or_a_failure(install):
    done, calls = install("--nolaunch")
    assert (done.returncode, calls, "usage" in done.stderr) == (2, [], True)
    done, calls = install(BROKEN="yes")
    assert (done.returncode, calls[-1][:3]) == (1, ["uv", "tool", "install"])


def test_an_upgrade_keeps_dask_and_ships_nothing_of_an_earlier_build(install):
    assert "--with" not in install()[1][2]
    Path("my home/tools/vicsek-lab/lib/python3.13/site-packages/distributed").mkdir(parents=True)
    (stale := Path("a $folder #3/build/lib/flock")).mkdir(parents=True)
    assert install()[1][1][-3:] == ["--with", "dask[distributed]", "."]
    assert not stale.exists()
