"""The clock of the archiver, from which every process of the line takes its time.

Only the demo sets it back, so that a run of one minute can play some weeks of production.
"""

import os
import struct
import time
from pathlib import Path

LAG_FILE_VARIABLE = "TRIAX_DEMO_LAG_FILE"
"""The environment variable by which the demo names the file that holds the clock's lag."""
LAG = struct.Struct("<d")
"""That file's content: the seconds by which the line's time is behind the machine's."""


def line_time_s() -> float:
    """Returns the line's time, as the archiver tells it to the other processes."""
    lag_file = os.environ.get(LAG_FILE_VARIABLE)
    if not lag_file:
        return time.time()
    lag_s: float = LAG.unpack(Path(lag_file).read_bytes())[0]
    return time.time() - lag_s
