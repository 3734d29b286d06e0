"""The search for a fall's cause, on histories whose cause is known."""

from statistics import fmean

import pytest

from tests.benchmarks import run_length
from tests.support.drifting import steady
from triax.stats.baseline import Baseline
from triax.stats.causes import find_cause

BASELINE = Baseline(10.0, 0.5, 60)
COUNT, BEGAN = 90, 60


def tool(number):
    return f"T{number % 3 + 1}"


def cause(falls, context_of, check_rises_db=None):
    """From the 61st batch on, those for which `falls` is true lose 3 dB."""
    margins_db = [
        margin_db - 3 * (number >= BEGAN and falls(number))
        for number, margin_db in enumerate(steady(COUNT))
    ]
    contexts = [context_of(number) for number in range(COUNT)]
    return find_cause(margins_db, contexts, BEGAN, "B061", BASELINE, check_rises_db)


def test_the_one_tool_that_fell_is_named_with_its_evidence():
    found = cause(lambda n: tool(n) == "T2", lambda n: {"tool": tool(n), "shift": str(n % 2)})
    assert (found.suspect.context, found.suspect.value) == ("tool", "T2")
    assert found.evidence == "Tool T2 has run 3.0 dB worse than T1 and T3 since B061."


@pytest.mark.parametrize("fallen", [("T1", "T2", "T3"), ("T1", "T2")])
def test_nobody_is_named_when_several_fall_alike(fallen):
    found = cause(lambda n: tool(n) in fallen, lambda n: {"tool": tool(n)})
    assert (found.suspect, found.evidence) == (None, "No single tool stands out.")


def test_a_tool_that_always_runs_on_one_machine_cannot_be_told_from_it():
    found = cause(lambda n: tool(n) == "T2", lambda n: {"tool": tool(n), "machine": f"M{n % 3}"})
    assert found.suspect is None
    assert "Machine M1 or tool T2" in found.evidence
    assert "cannot be told apart" in found.evidence


def test_a_lot_that_came_with_the_fall_cannot_be_told_from_the_whole_product():
    found = cause(lambda n: True, lambda n: {"cable_lot": f"L{n // 30}"})
    assert found.suspect is None
    assert found.evidence.startswith("The fall began with cable lot L2, and nothing else has run")


@pytest.mark.parametrize(
    ("rise_db", "suspect", "words"),
    [
        (2.8, "bench-1", "suspect the bench and not the product"),
        (0.1, None, "points to the product and not the bench"),
        (None, None, "No check standard at bench-1 shows"),
    ],
)
def test_the_check_standard_tells_the_bench_from_the_product(rise_db, suspect, words):
    found = cause(lambda n: True, lambda n: {"station": "bench-1"}, {"bench-1": rise_db})
    assert (found.suspect and found.suspect.value) == suspect
    assert words in found.evidence


def test_one_of_three_tools_in_random_turn_is_named_and_none_when_all_drop():
    assert fmean(each == "T2" for each in run_length.suspects(20, ["T2"])) >= 0.85
    assert fmean(map(bool, run_length.suspects(20, ["T1", "T2", "T3"]))) <= 0.1
