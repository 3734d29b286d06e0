"""On PYTHONPATH, this shifts a process's wall clock by the seconds in a file."""

import mmap
import os
import struct
import time
from pathlib import Path

with Path(os.environ["TRIAX_SOAK_CLOCK"]).open("rb") as _file:
    _shared = mmap.mmap(_file.fileno(), 8, access=mmap.ACCESS_READ)
_true_ns = time.time_ns

time.time_ns = lambda: _true_ns() + struct.unpack("q", _shared)[0] * 10**9
time.time = lambda: time.time_ns() / 1e9
