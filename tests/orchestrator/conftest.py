import pytest

from tests.support.line import SimulatedLine


@pytest.fixture
def line(tmp_path):
    with SimulatedLine(tmp_path) as line:
        yield line


@pytest.fixture
def bench(line):
    line.bench.calibrate()
    return line.bench
