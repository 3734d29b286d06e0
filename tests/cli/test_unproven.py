"""What the commands make of files that hold S21 alone."""

import pytest

from tests.support.files import ROOT

SAMPLE = sorted((ROOT / "examples/campaign").glob("*FAKRA_sample1*"))
VOUCHING = ("--recipe", ROOT / "examples/recipes/s21-alone.toml")


@pytest.mark.parametrize("command", ["analyze", "stats"])
def test_they_are_unproven_until_the_laboratory_vouches(triax, command):
    run = triax(command, *SAMPLE)
    assert (run.status, "export S11" in run.out, "export S22" in run.out) == (2, True, True)
    assert {row["verdict"] for row in triax(command, *SAMPLE, "--json").rows} == {"unproven"}
    run = triax(command, *SAMPLE, *VOUCHING)
    assert (run.status, "the laboratory vouches that the tube" in run.out) == (0, True)


def test_they_count_in_the_statistics(triax):
    (plain,), (vouched,) = (
        triax("stats", *SAMPLE, "--json", *more).rows for more in ((), VOUCHING)
    )
    assert (plain["n"], plain["bands"]) == (5, vouched["bands"])


@pytest.mark.parametrize(
    ("recipe", "status", "disposition"), [((), 2, "held"), (VOUCHING, 0, "accepted")]
)
def test_they_hold_their_batch(triax, tmp_path, recipe, status, disposition):
    options = ("--batch", "B", "--set", "samples=1", "--data-dir", tmp_path, "--json")
    run = triax("import", *SAMPLE, *recipe, *options)
    assert (run.status, run.rows[0]["disposition"]) == (status, disposition)


def test_what_was_stored_as_noise_does_not_pass_when_judged_again(triax, tmp_path, monkeypatch):
    with monkeypatch.context() as earlier_release:
        earlier_release.setattr("triax.rf.evidence.noise.is_only_noise", lambda *_: True)
        triax("import", SAMPLE[0], *VOUCHING, "--batch", "B", "--data-dir", tmp_path)
    (row,) = triax("rejudge", "--data-dir", tmp_path, "--json").rows
    assert (row["verdict_before"], row["verdict"]) == ("invalid", "invalid")
