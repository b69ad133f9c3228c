"""`vicsek-lab shortcut`: an icon in the Start menu, Applications or the desktop's menu."""

import argparse
import contextlib
import io
import plistlib
import re
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path

import platformdirs

from flock.storage.files import atomic, discard

from .. import processes
from ..locations import ASSETS, config_folder, icon_working_folder

COMMON_FLAGS = {"--remove": ""}
EXAMPLES = {"": "Add the icon", "--remove": "Take it away"}
_NAME, _PURPOSE = "Vicsek Lab", "Watch and steer a flock"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--remove", action="store_true", help="take the icon away again")


def _command() -> list[str]:
    """Return the command that the icon runs. Smart App Control may block vicsek-lab.exe."""
    package = __name__.partition(".")[0]
    if package == "vicsek_lab":
        return [sys.executable, "-P", "-m", "vicsek_lab.from_icon"]
    return processes.command_for(f"{package}.from_icon")  # This is a checkout, run by main.py.


def _icon(image_format: str) -> bytes:
    from PIL import Image

    Image.open(ASSETS / "icon.png").save(file := io.BytesIO(), image_format)
    return file.getvalue()


def _linux_files() -> tuple[Path, dict[Path, bytes]]:
    def escaped(text: str) -> str:
        return text.replace("\\", "\\\\").replace("\n", "\\n")

    # The Desktop Entry Specification quotes each word, and then escapes the whole line again.
    words = (re.sub(r'["`$\\]', r"\\\g<0>", word).replace("%", "%%") for word in _command())
    entries = {
        "Type": "Application",
        "Name": _NAME,
        "Comment": _PURPOSE,
        "Exec": " ".join(f'"{word}"' for word in words),
        "Icon": str(ASSETS / "icon.png"),
        "Terminal": "false",
        "Categories": "Education;Physics;",
    }
    text = "[Desktop Entry]\n" + "".join(f"{k}={escaped(v)}\n" for k, v in entries.items())
    entry = platformdirs.user_data_path() / "applications" / "vicsek-lab.desktop"
    return entry, {entry: text.encode(errors="surrogateescape")}


def _mac_files() -> tuple[Path, dict[Path, bytes]]:
    bundle = Path.home() / "Applications" / f"{_NAME}.app"
    properties = {
        "CFBundleName": _NAME,
        "CFBundleIdentifier": "local.vicsek-lab",
        "CFBundlePackageType": "APPL",
        "CFBundleExecutable": "vicsek-lab",
        "CFBundleIconFile": "icon.icns",
        "NSHighResolutionCapable": True,
        # A script has no architecture of its own, so macOS would otherwise ask for Rosetta.
        "LSArchitecturePriority": ["arm64", "x86_64"],
    }
    script = f"#!/bin/sh\nexec {shlex.join(_command())}\n"
    return bundle, {
        bundle / "Contents" / "Info.plist": plistlib.dumps(properties),
        bundle / "Contents" / "MacOS" / "vicsek-lab": script.encode(errors="surrogateescape"),
        bundle / "Contents" / "Resources" / "icon.icns": _icon("icns"),
    }


def _windows_files() -> tuple[Path, dict[Path, bytes]]:
    import pythoncom
    from win32com.shell import shell, shellcon

    (python, *arguments), icon = _command(), config_folder() / "icon.ico"
    link = pythoncom.CoCreateInstance(
        shell.CLSID_ShellLink, None, pythoncom.CLSCTX_INPROC_SERVER, shell.IID_IShellLink
    )
    link.SetPath(str(Path(python).with_name("pythonw.exe")))  # This one opens no terminal.
    link.SetArguments(subprocess.list2cmdline(arguments))
    link.SetDescription(_PURPOSE)
    link.SetIconLocation(str(icon), 0)
    with tempfile.TemporaryDirectory() as folder:
        draft = Path(folder, "draft.lnk")
        link.QueryInterface(pythoncom.IID_IPersistFile).Save(str(draft), False)
        content = draft.read_bytes()
    entry = Path(shell.SHGetFolderPath(0, shellcon.CSIDL_PROGRAMS, None, 0), f"{_NAME}.lnk")
    return entry, {icon: _icon("ico"), entry: content}


def run(args: argparse.Namespace) -> None:
    """Add the icon, replacing an earlier one of ours, or remove it if `args.remove` is set."""
    entry, files = {"win32": _windows_files, "darwin": _mac_files}.get(sys.platform, _linux_files)()
    if not args.remove:
        for path, content in files.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            with atomic(path) as temporary:
                temporary.write_bytes(content)
                if content.startswith(b"#!"):
                    temporary.chmod(0o755)
        print(f"Added {entry}")
        print(f"From there, recordings go to {icon_working_folder() / 'recordings'}")
    elif entry.exists():
        for path in files:
            discard(path)
            # Only emptied folders of a bundle go, so that nothing else in it is lost.
            for folder in (parent for parent in path.parents if parent.is_relative_to(entry)):
                with contextlib.suppress(OSError):
                    folder.rmdir()
        print(f"Removed {entry}")
    else:
        print(f"There is no {entry} to remove")
