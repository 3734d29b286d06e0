"""`triax simulate`, and scikit-rf's drivers as clients that know nothing of it."""

import re
import subprocess
import sys
from contextlib import closing

import numpy as np
import pytest
import skrf
from skrf.vi.vna.keysight import PNA
from skrf.vi.vna.rohde_schwarz.zva import ZVA

from tests.support.files import DATA
from tests.support.processes import TRIAX
from triax.rf.sweep import to_db


def test_the_zva_driver_of_scikit_rf_sets_the_points_and_reads_a_sweep():
    command = [*TRIAX, "simulate", "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, encoding="utf-8") as process:
        try:
            analyser = ZVA(re.search(r"TCPIP\S+", process.stdout.readline())[0])
            with closing(analyser._resource):
                analyser.ch1.frequency = skrf.Frequency(30, 6000, 401, unit="MHz")
                s21 = analyser.ch1.get_sdata(2, 1)
                both = analyser.ch1.get_snp_network(ports=(1, 2))
                assert analyser.query("SYST:ERR?") == '0,"No error"'
        finally:
            process.terminate()
    assert (s21.f[0], s21.f[-1], s21.s.shape) == (30e6, 6e9, (401, 1, 1))
    assert -70 < s21.s_db.max() < -50
    assert both.s_db[:, 1, 0].max() == pytest.approx(s21.s_db.max(), abs=1.5)
    assert both.s_db[:, 0, 0].max() < -12 < both.s_db[:, 1, 1].max()
    assert process.returncode == 0 or sys.platform == "win32"


def test_the_pna_driver_of_scikit_rf_reads_the_pna_dialect(rig):
    bench = rig(make="pna").calibrated()
    bench.hands.connect("through")
    analyser = PNA(bench.simulator.resource)
    with closing(analyser._resource):
        network = analyser.ch1.get_snp_network(ports=(1, 2))
        assert analyser.query("SYST:ERR?") == '+0,"No error"'
    assert np.array_equal(network.f, np.linspace(30e6, 6e9, 201))
    assert to_db(network.s[:, 1, 0]) == pytest.approx(0, abs=0.1)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--make", "hp"], "choose from znb, pna, ena, cmt"),
        (["--speed", "-1"], "speed must be 0 or more"),
        (["--speed", "nan"], "speed must be 0 or more"),
        (["--seed", "-1"], "seed must be 0 or more"),
        (["--replay"], "--replay FILE"),
        ([DATA / "traps" / "good.s2p"], "--replay FILE"),
        (["--replay", DATA / "traps" / "good.s2p", "missing.s2p"], "missing.s2p"),
    ],
)
def test_wrong_options_are_named(triax, arguments, words):
    run = triax("simulate", "--port", 0, *arguments)
    assert (run.status, run.out) == (2, "")
    assert words in run.err
