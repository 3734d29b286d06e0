"""The textbook examples of NIST, Montgomery and AIAG, with their published answers."""

import csv
import json
from itertools import accumulate

import pytest

from tests.support.files import outside
from triax.stats.baseline import ewma_step, ewma_variance_share
from triax.stats.capability import capability, capability_index

FOLDER = outside("spc")
CASES = json.loads((FOLDER / "expected.json").read_text(encoding="utf-8"))


def published(case, name):
    answer = CASES[case]["expected"][name]
    return pytest.approx(answer["value"], abs=answer["abs_tol"])


def rows(case):
    return list(
        csv.DictReader((FOLDER / CASES[case]["data"]).read_text(encoding="utf-8").splitlines())
    )


def test_nist_ewma():
    given = CASES["nist_ewma"]["given"]
    values = [float(row["value"]) for row in rows("nist_ewma")]
    smoothed = accumulate(
        values, lambda ewma, value: ewma_step(ewma, value, given["lambda"]), initial=given["target"]
    )
    assert list(smoothed)[1:] == published("nist_ewma", "ewma")
    width = given["width"] * given["sigma"] * ewma_variance_share(given["lambda"]) ** 0.5
    assert given["target"] - width == published("nist_ewma", "steady_lcl")


def test_nist_individuals():
    found = capability([[float(row["value"])] for row in rows("nist_individuals")])
    assert found.mean == published("nist_individuals", "centre")
    assert found.mean - 3 * found.sigma_within == published("nist_individuals", "lcl")


def test_nist_capability():
    given = CASES["nist_capability"]["given"]
    assert capability_index(given["mean"], given["sigma"], given["lsl"]) == published(
        "nist_capability", "cpl"
    )


def test_piston_rings():
    given, groups = CASES["piston_rings"]["given"], {}
    for row in rows("piston_rings"):
        if int(row["phase"]) == given["phase"]:
            groups.setdefault(row["sample"], []).append(float(row["diameter_mm"]))
    lower = capability(list(groups.values()), given["lsl"])
    assert lower.mean == published("piston_rings", "centre")
    assert lower.sigma_within == published("piston_rings", "sigma_from_range")
    assert lower.cpk == published("piston_rings", "cpl")
    # The published Cpk is that of the upper limit, which is a lower one seen in a mirror.
    upper = capability([[-value for value in group] for group in groups.values()], -given["usl"])
    assert upper.cpk == published("piston_rings", "cpk")
    assert [upper.cpk_low, upper.cpk_high] == published("piston_rings", "cpk_95")


def test_aiag_gauge_study(triax):
    (study,) = triax("gauge", FOLDER / CASES["aiag_anova"]["data"], "--json").rows
    anova, components = study["anova"], study["components"]
    found = {
        **{
            f"ss_{source}": anova[source]["sum_of_squares"]
            for source in ("part", "operator", "interaction", "total")
        },
        **{
            f"var_{source}": components[source]["variance"]
            for source in ("repeatability", "operator", "part")
        },
        "ss_error": anova["repeatability"]["sum_of_squares"],
        "f_interaction": anova["interaction"]["f"],
        "p_interaction": anova["interaction"]["p"],
        "var_grr": components["gauge"]["variance"],
        "grr_percent_of_variance": components["gauge"]["percent_of_variance"],
        "grr_percent_of_study_variation": components["gauge"]["percent_of_study_variation"],
        "distinct_categories": study["distinct_categories"],
    }
    assert found == {
        name: published("aiag_anova", name) for name in CASES["aiag_anova"]["expected"]
    }
    assert (study["interaction_pooled"], study["rating"]) == (True, "conditional")
