"""All the figures of docs/performance.md, in one sitting of about twenty minutes.

pip install pyvicsek==0.3.0 py-pde && python benchmarks/everything.py

It needs a display, and a machine with nothing else to do. A part that fails does not stop the rest.
"""

import os
import platform
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numba
from against import PROCESSORS, ROOT

# Each is a script in this folder with its arguments, and the processor to compile it for.
_PARTS = [
    ("../main.py compile", "this"),
    ("peer.py 2", "this"),
    ("peer.py 3", "this"),
    ("field_peer.py", "this"),
    ("../main.py bench", "this"),
    ("obstacles.py 5", "this"),
    ("tracks.py", "this"),
    ("movies.py window 3", "this"),
    ("movies.py rate", "this"),
    ("movies.py recent schools", "this"),
    ("movies.py quality mp4 schools classroom", "this"),
    ("keyframes.py record {folder}", "this"),
    ("keyframes.py replay {folder}", "128"),
]


def _processor() -> str:
    """The processor's name, with its family and model where Linux gives them."""
    if not (info := Path("/proc/cpuinfo")).exists():
        return platform.processor()
    found = dict(re.findall(r"(?m)^(model name|cpu family|model)\s*: (.*)", info.read_text()))
    return ", ".join(f"{name} {value}" for name, value in found.items())


def main() -> int:
    """Run each part under a heading, and return how many failed."""
    print(f"{_processor()}; Python {platform.python_version()}, Numba {numba.__version__}")
    failures = 0
    with tempfile.TemporaryDirectory() as folder:
        for line, processor in _PARTS:
            print(f"\n## {line}", flush=True)
            script, *words = (word.format(folder=folder) for word in line.split())
            command, began = [sys.executable, ROOT / "benchmarks" / script, *words], time.time()
            status = subprocess.run(command, env=os.environ | PROCESSORS[processor]).returncode
            print(f"({'FAILED after' if status else 'took'} {time.time() - began:.0f} s)")
            failures += bool(status)
    return failures


if __name__ == "__main__":
    sys.exit(main())
