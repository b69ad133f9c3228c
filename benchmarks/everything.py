"""All the figures of docs/performance.md, in one sitting.

pip install pyvicsek==0.3.0 py-pde && python benchmarks/everything.py

It needs a display, and a machine with nothing else to do. A part that fails does not stop the rest.
A processor that has AVX-512 is held to AVX2, which is what most laptops have.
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
from numba.core.codegen import get_host_cpu_features

_FEATURES = get_host_cpu_features()
_LAPTOP = "avx2" if "+avx512f" in _FEATURES else "this"
_NARROW = "128" if "+avx2" in _FEATURES else "this"
# Each is a script in this folder with its arguments, and the processor to compile it for.
_PARTS = [
    ("../main.py compile", _LAPTOP),
    *(("peer.py 2", processor) for processor in dict.fromkeys([_LAPTOP, "this", _NARROW])),
    ("peer.py 3", _LAPTOP),
    ("field_peer.py", _LAPTOP),
    ("../main.py bench", _LAPTOP),
    ("obstacles.py 5", _LAPTOP),
    ("tracks.py --rows 1000000,10000000", _LAPTOP),
    ("movies.py window 3", _LAPTOP),
    ("movies.py busy 1", _LAPTOP),
    ("movies.py recent schools", _LAPTOP),
    ("movies.py recent million", _LAPTOP),
    ("movies.py rate", _LAPTOP),
    ("movies.py memory mp4 1", _LAPTOP),
    ("movies.py quality mp4 schools classroom attack", _LAPTOP),
    ("movies.py quality webm schools", _LAPTOP),
    ("movies.py quality gif schools", _LAPTOP),
    ("keyframes.py record {folder}/schools schools", _LAPTOP),
    ("keyframes.py replay {folder}/schools", _NARROW),
    ("keyframes.py record {folder}/dusk dusk", _LAPTOP),
    ("keyframes.py replay {folder}/dusk", _NARROW),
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
            print(f"\n## {line} (processor: {processor})", flush=True)
            script, *words = (word.format(folder=folder) for word in line.split())
            command, began = [sys.executable, ROOT / "benchmarks" / script, *words], time.time()
            status = subprocess.run(command, env=os.environ | PROCESSORS[processor]).returncode
            print(f"({'FAILED after' if status else 'took'} {time.time() - began:.0f} s)")
            failures += bool(status)
    return failures


if __name__ == "__main__":
    sys.exit(main())
