"""The mishap campaign, seeded: `python -m tests.benchmarks.mishaps [FAULTY [SOUND]]`."""

import sys

from tests.mishaps.campaign import MISHAPS, false_alarms, false_passes

FAULTY_SWEEPS, SOUND_SWEEPS = 5000, 2000


def main(faulty=FAULTY_SWEEPS, sound=SOUND_SWEEPS):
    passed, refused = false_passes(faulty), false_alarms(sound)
    print(f"False passes: {passed.total()} in {faulty} sweeps of {len(MISHAPS)} kinds of mishap")
    print(f"Sound benches called invalid: {refused.total()} in {sound}")
    for cause, count in (passed + refused).most_common():
        print(f"  {count} {cause}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
