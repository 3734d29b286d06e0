"""Where the tests' data lies."""

import os
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
DATA = ROOT / "tests" / "data"
_REFERENCE = Path(os.environ.get("TRIAX_REFERENCE_DIR", ROOT.parent / "shared" / "reference"))


def outside(folder):
    """Gives a folder of other people's files, which we may not ship, or skips the test."""
    path = _REFERENCE / folder
    if not path.is_dir():
        pytest.skip(
            f"the third-party reference files '{folder}' are not here", allow_module_level=True
        )
    return path
