"""The Python API with scikit-rf's networks, and without that library."""

import sys

import numpy as np
import pytest
import skrf

import triax
from tests.support.files import ROOT

GOOD = ROOT / "tests/data/traps/good.s2p"


@pytest.fixture
def network():
    read = skrf.Network()
    read.read_touchstone(str(GOOD))
    return read


def test_a_network_is_judged_like_its_file(network):
    recipe = triax.load_recipe()
    assert triax.judge(network, recipe).margin_db == pytest.approx(6, abs=0.01)
    assert triax.curves({"": network}, recipe).level_db.size == 1601


def test_a_sweep_becomes_the_network_that_scikit_rf_reads(network):
    network.s[:, 0, 1] = 0  # so that S12 and S21 cannot be mixed up unseen
    sweep = triax.from_network(network)
    assert sweep.parameters["S21"] == pytest.approx(triax.read_sweep(GOOD).parameters["S21"])
    assert triax.to_network(sweep) == network


def test_terms_that_a_sweep_lacks_are_nan_and_stay_lacking():
    sweep = triax.Sweep(frequency_hz=[1e6, 2e6], parameters={"S21": [1j, 2j]}, reference_ohm=75)
    network = triax.to_network(sweep)
    assert np.isnan(network.s[:, 0, 0]).all()
    back = triax.from_network(network)
    assert (list(back.parameters), back.reference_ohm) == (["S21"], 75)


def test_what_cannot_be_converted_is_refused_with_its_cause(network, monkeypatch):
    network.z0 = [50, 75]
    with pytest.raises(triax.TriaxError, match="renormalize"):
        triax.from_network(network)
    no_phase = triax.Sweep(frequency_hz=[1], parameters={"S21": [1]}, magnitude_only=("S21",))
    with pytest.raises(triax.TriaxError, match="with a phase"):
        triax.to_network(no_phase)
    monkeypatch.setitem(sys.modules, "skrf", None)
    with pytest.raises(triax.TriaxError, match=r"triax\[skrf\]"):
        triax.to_network(triax.read_sweep(GOOD))
