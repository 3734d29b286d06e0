"""Times an OpenHTF unit: a 1601-point trace and two judged margins, saved as JSON and not synced.

Prints the seconds of each unit. Run it with the peers' Python: `openhtf_unit.py FOLDER UNITS`.
"""

import json
import math
import sys
import time
from pathlib import Path

import openhtf
from openhtf.output.callbacks.json_factory import OutputToJSON
from openhtf.util import console_output, units

FREQUENCY_HZ = [30e6 + n * 5970e6 / 1600 for n in range(1601)]
LEVEL_DB = [-75 + 5 * math.sin(n / 7) for n in range(1601)]


@openhtf.measures(
    openhtf.Measurement("level_db").with_dimensions(units.HERTZ),
    openhtf.Measurement("low_margin_db").in_range(minimum=0),
    openhtf.Measurement("high_margin_db").in_range(minimum=0),
)
def sweep(test):
    for frequency_hz, level_db in zip(FREQUENCY_HZ, LEVEL_DB, strict=True):
        test.measurements.level_db[frequency_hz] = level_db
    test.measurements.low_margin_db = -60 - max(LEVEL_DB[:1065])
    test.measurements.high_margin_db = -50 - max(LEVEL_DB[1064:])


folder, count = Path(sys.argv[1]), int(sys.argv[2])
del sys.argv[1:]
console_output.CLI_QUIET = True
unit = openhtf.Test(sweep)
unit.add_output_callbacks(OutputToJSON(str(folder / "{dut_id}.json")))
seconds = []
for number in range(count):
    started_s = time.perf_counter()
    assert unit.execute(test_start=lambda number=number: f"unit-{number}")
    seconds.append(time.perf_counter() - started_s)
assert len(list(folder.glob("unit-*.json"))) == count
print(json.dumps(seconds))
