"""Never a false pass, and no false alarm."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from tests.support.files import outside
from tests.support.traces import LAH_HZ, NORMALISATION_DB, delayed, leakage, noise, sweep
from triax import Bench, Sweep, curves, judge, load_recipe, read_sweep

LAH, CABLE = load_recipe(), load_recipe("cable")
GOOD = leakage()
with_and_without_phase = pytest.mark.parametrize("phase", [True, False])


def lah(*overrides):
    return load_recipe("fakra-n909934", overrides)


def between(low_hz, high_hz):
    return (low_hz <= LAH_HZ) & (high_hz >= LAH_HZ)


def assert_invalid(judgement, words):
    assert judgement.verdict == "invalid"
    assert words in " ".join(judgement.reasons)
    assert {
        judgement.margin_db,
        *(one.margin_db for one in judgement.bands + judgement.spectrum),
    } == {None}


@pytest.mark.parametrize(
    ("margin_db", "verdict"), [(3, "pass"), (2.99, "marginal"), (0, "marginal"), (-0.001, "fail")]
)
def test_verdicts_at_their_edges(margin_db, verdict):
    judgement = judge(sweep(leakage(margin_db=margin_db)), LAH)
    assert (judgement.verdict, judgement.margin_db) == (verdict, pytest.approx(margin_db, abs=1e-9))


def test_a_level_on_the_limit_passes_after_a_file_has_rounded_it():
    s21 = leakage(margin_db=0) * (1 + 5e-7)
    judgement = judge(sweep(s21), lah("warning_margin_db=0"))
    assert (judgement.verdict, judgement.margin_db) == ("pass", 0)


@pytest.mark.parametrize(
    ("at_hz", "verdict"),
    [(4e9, "fail"), (np.nextafter(4e9, 5e9), "fail"), (4e9 + 1e3, "pass"), (30e6 - 1, "fail")],
)
def test_a_point_on_an_edge_counts_in_the_stricter_band(at_hz, verdict):
    grid_hz, s21 = LAH_HZ.copy(), GOOD.copy()
    nearest = np.abs(LAH_HZ - at_hz).argmin()
    grid_hz[nearest], s21[nearest] = at_hz, 10 ** ((-57 + NORMALISATION_DB) / 20)
    assert judge(sweep(s21, grid_hz), LAH).verdict == verdict


HONEST_GRIDS = {
    "3 m tube": (LAH_HZ, 3),
    "half-metre tube": (np.linspace(30e6, 6e9, 201), 0.5),
    "10 MHz steps": (np.arange(30e6, 6.001e9, 10e6), 1),
    "401 points": (np.linspace(30e6, 6e9, 401), 1),
    "log": (np.geomspace(30e6, 6e9, 1601), 1),
    "dense": (np.linspace(30e6, 6e9, 10001), 1),
    "wider than the limit": (np.linspace(1e5, 8.5e9, 2001), 1),
    "rounded ends": (np.linspace(30e6 + 1, 6e9 - 200, 1601), 1),
}


@with_and_without_phase
@pytest.mark.parametrize("grid", HONEST_GRIDS)
def test_honest_sweeps_pass_though_their_nulls_and_low_end_are_noise(grid, phase):
    at_hz, length_m = HONEST_GRIDS[grid]
    recipe = lah(f"fixture.coupling_length_m={length_m}")
    for braid in (False, True):
        for margin_db in (6, 20, 28):
            s21 = leakage(at_hz, margin_db, length_m=length_m, braid=braid) + noise(
                -110, at_hz.size, margin_db
            )
            judgement = judge(sweep(s21, at_hz, length_m=length_m, phase=phase), recipe)
            assert (judgement.verdict, judgement.margin_db) == (
                "pass",
                pytest.approx(margin_db, abs=0.6),
            )


KEPT = {
    "starts late": (LAH_HZ > 31e6, "does not cover"),
    "stops one point early": (LAH_HZ < 6e9, "does not cover"),
    "gap": (~between(2e9, 2.06e9), "no point between"),
    "gap across the edge": (~between(3.97e9, 4.03e9), "no point between"),
    "coarse stretch": ((LAH_HZ < 5e9) | (np.arange(1601) % 20 == 0), "no point between"),
    "201 points": (np.arange(1601) % 8 == 0, "too coarse"),
    "two points": (np.arange(1601) % 1600 == 0, "too coarse"),
    "one point": (LAH_HZ == 30e6, "does not cover"),
}


@pytest.mark.parametrize("case", KEPT)
def test_an_incomplete_sweep_never_passes(case):
    kept, words = KEPT[case]
    assert_invalid(judge(sweep(GOOD[kept], LAH_HZ[kept]), LAH), words)


def test_a_log_sweep_may_be_too_coarse_at_its_top():
    at_hz = np.geomspace(30e6, 6e9, 401)
    assert_invalid(judge(sweep(leakage(at_hz), at_hz), LAH), "too coarse")


def test_a_longer_tube_needs_finer_steps():
    at_hz = np.linspace(30e6, 6e9, 401)
    assert_invalid(
        judge(sweep(leakage(at_hz, length_m=3), at_hz), lah("fixture.coupling_length_m=3")),
        "too coarse",
    )


def test_a_resonance_that_breaks_the_limit_between_two_points_is_no_pass():
    s21 = leakage(margin_db=-0.1)
    worst = np.abs(s21[LAH_HZ <= 4e9]).argmax()
    kept = np.abs(np.arange(1601) - worst) > 2
    s21[(LAH_HZ[worst] - 75e6 > LAH_HZ) | (LAH_HZ[worst] + 75e6 < LAH_HZ)] /= 2
    assert_invalid(judge(sweep(s21[kept], LAH_HZ[kept]), LAH), "so small a margin")


def test_a_violation_in_an_incomplete_sweep_fails_but_one_on_a_doubtful_bench_is_invalid():
    bad, kept = leakage(margin_db=-5), LAH_HZ < 4.5e9
    judgement = judge(sweep(bad[kept], LAH_HZ[kept]), LAH)
    assert (judgement.verdict, judgement.margin_db) == ("fail", pytest.approx(-5))
    assert "does not cover" in judgement.reasons[-1]
    assert_invalid(
        judge(sweep(bad), LAH, Bench(problems=("the calibration has expired",))), "expired"
    )
    assert_invalid(judge(sweep(bad, s11=0.97), LAH), "open")


@pytest.mark.parametrize("filler", [0, 1, 1e-10, 1e-50, np.nan, np.inf])
@pytest.mark.parametrize("where", [slice(None), slice(1200, None), slice(700, 701)])
def test_fillers_never_pass(filler, where):
    s21 = GOOD.copy()
    s21[where] = filler
    for recipe in (LAH, CABLE):
        assert_invalid(judge(sweep(s21), recipe), "filler")


@pytest.mark.parametrize("frozen", [1e-6, GOOD[1200]])
def test_a_frozen_value_is_a_filler_at_any_level(frozen):
    assert_invalid(judge(sweep(np.where(np.arange(1601) >= 1200, frozen, GOOD)), LAH), "filler")


def in_db(s21_db, at_hz=LAH_HZ):
    return sweep(10 ** (s21_db / 20), at_hz, phase=False)


@pytest.mark.parametrize(("digits", "rise_db"), [(0, 20), (1, 3), (2, 0.5)])
def test_a_rounded_curve_is_no_filler_until_it_freezes(digits, rise_db):
    s21_db = np.round(np.linspace(-60 - rise_db, -60, 1601), digits)
    assert judge(in_db(s21_db), LAH).bands[1].margin_db == pytest.approx(10 + NORMALISATION_DB)
    s21_db[800:] = s21_db[800]
    assert_invalid(judge(in_db(s21_db), LAH), "filler")


def test_peaks_above_a_clipped_floor_are_judged_but_gaps_with_a_filler_are_not():
    s21_db = np.full(1601, -90.0)
    s21_db[500] = -65 + NORMALISATION_DB
    assert judge(in_db(s21_db), LAH).margin_db == pytest.approx(5)
    for filler_db in (-150, -100):
        gaps = between(1e9, 1.5e9) | between(3e9, 3.5e9)
        assert_invalid(
            judge(in_db(np.where(gaps, filler_db, 20 * np.log10(abs(GOOD)) - 10)), LAH), "filler"
        )


def test_a_short_sweep_padded_at_both_ends_and_clipped_noise_do_not_pass_for_peaks_above_a_floor():
    padded_db = np.where(between(1e9, 2e9), 20 * np.log10(abs(GOOD)), -100)
    assert_invalid(judge(in_db(padded_db), LAH), "filler")
    assert_invalid(judge(in_db(np.maximum(20 * np.log10(abs(noise(-107))), -100)), LAH), "filler")
    assert judge(in_db(np.maximum(20 * np.log10(abs(GOOD)), -72)), LAH).margin_db == pytest.approx(
        6
    )


@pytest.mark.parametrize("digits", [1, 2])
@pytest.mark.parametrize(
    "name",
    [
        "rs_znb20_attenuator.s2p",
        "unnamed_attenuator_1601pt_db.s2p",
        "rs_tab_dbang_emi_shield_000wt.csv",
    ],
)
def test_the_flattest_real_traces_are_no_fillers_when_rounded(name, digits):
    s21_db = (
        np.round(
            20 * np.log10(abs(read_sweep(outside("exports") / name).parameters["S21"])), digits
        )
        - 60
    )
    judgement = judge(in_db(s21_db, np.linspace(30e6, 6e9, s21_db.size)), CABLE)
    assert "filler" not in " ".join(judgement.reasons + judgement.warnings)


def test_a_level_trace_has_curves_but_never_passes():
    """(50 Ω + 50 Ω) / (2 · 1 m) · 10⁻⁴ = 5 mΩ/m."""
    at_hz = np.geomspace(1e4, 1e7, 201)
    level = in_db(np.full(201, -80.0), at_hz)
    assert judge(level, CABLE).verdict == "no-limit"
    assert curves(level, CABLE).zt_ohm_per_m == pytest.approx(0.005)
    level = in_db(np.full(1601, -80.0))
    assert_invalid(judge(level, LAH), "filler")
    assert curves(level, LAH).level_db == pytest.approx(-80 - NORMALISATION_DB)


def test_a_filler_outside_the_limit_only_warns():
    judgement = judge(sweep(np.r_[0, GOOD], np.r_[0, LAH_HZ]), LAH)
    assert judgement.verdict == "pass"
    assert "filler" in judgement.warnings[0]


def smoothed(points):
    return np.convolve(noise(0, 1600 + points), np.ones(points), "valid") / np.sqrt(points)


NOISES = {
    "white": noise(0),
    "sloping": noise(0) * 10 ** (np.linspace(-25, 0, 1601) / 20),
    "humped": noise(0) * 10 ** (0.4 * np.sin(LAH_HZ / 4e8)),
    "on crosstalk": noise(0) + 1.5,
    "normal in dB": 10 ** (noise(0, seed=1).real / 10) * noise(0) / np.abs(noise(0)),
    "smoothed a little": smoothed(3),
    "smoothed much": smoothed(20),
}


@with_and_without_phase
@pytest.mark.parametrize("kind", NOISES)
def test_noise_is_invalid_at_any_level(kind, phase):
    # Over the limit, a trace as steady as these two is a failure.
    for level_db in (-130, -90, -70, -62 if kind in ("normal in dB", "smoothed much") else -45):
        for recipe in (LAH, CABLE):
            assert_invalid(
                judge(sweep(NOISES[kind] * 10 ** (level_db / 20), phase=phase), recipe),
                "only noise",
            )


@pytest.mark.parametrize(("jitter_db", "over_db"), [(0.5, 3), (1, 5), (2, 20), (3, 20)])
@pytest.mark.parametrize("rise_db", [0, 15])
def test_a_jittery_line_well_over_the_limit_fails(rise_db, jitter_db, over_db):
    s21_db = np.linspace(0, rise_db, 1601) + np.random.default_rng(1).normal(0, jitter_db, 1601)
    s21_db += -60 + over_db + NORMALISATION_DB - s21_db[LAH_HZ <= 4e9].max()
    judgement = judge(in_db(s21_db), LAH)
    assert (judgement.verdict, judgement.bands[0].margin_db) == ("fail", pytest.approx(-over_db))


@pytest.mark.parametrize("level_db", [-110, -70, -56, -53])
def test_a_level_line_of_averaged_noise_neither_passes_nor_fails(level_db):
    averaged = np.abs(noise(level_db, 16 * 1601)).reshape(16, -1).mean(axis=0)
    assert_invalid(judge(sweep(averaged, phase=False), LAH), "only noise")


@pytest.mark.parametrize("seed", range(8))
def test_leakage_whose_ripple_does_not_repeat_is_no_noise(seed):
    random = np.random.default_rng(seed)
    echoes = sum(
        delayed(random.normal(), delay_s=delay_s) for delay_s in random.uniform(0, 15e-9, 40)
    )
    s21 = LAH_HZ * echoes
    s21 *= 10 ** ((-66 + NORMALISATION_DB) / 20) / np.abs(s21[LAH_HZ <= 4e9]).max()
    judgement = judge(sweep(s21 + noise(-110), phase=False), LAH)
    assert (judgement.verdict, judgement.bands[0].margin_db) == ("pass", pytest.approx(6, abs=0.1))


@pytest.mark.parametrize(
    ("s12", "warnings"),
    [(GOOD * 1.1, 0), (GOOD * 0, 0), (GOOD * 0 + 1, 0), (np.where(LAH_HZ < 4e9, 10, 1) * GOOD, 1)],
)
def test_an_s12_above_s21_gets_a_warning(s12, warnings):
    judgement = judge(Sweep(frequency_hz=LAH_HZ, parameters={"S21": GOOD, "S12": s12}), LAH)
    assert judgement.margin_db == pytest.approx(6)
    assert (
        sum("S12 peaks 20.0 dB above S21 from 30 MHz" in text for text in judgement.warnings)
        == warnings
    )
    assert sum("S12" in text for text in judgement.warnings) == warnings


@with_and_without_phase
@pytest.mark.parametrize("span_ghz", [(3, 6), (4, 6), (0, 4), (0, 1), (1, 2), (2, 2.15), (5.7, 6)])
def test_noise_over_a_part_of_the_sweep_never_passes(span_ghz, phase):
    s21 = np.where(between(*np.array(span_ghz) * 1e9), 0, GOOD) + noise(-110)
    assert_invalid(judge(sweep(s21, phase=phase), LAH), "noise")


@pytest.mark.parametrize("name", ["librevna_isolation.s2p", "rs_zva67_isolation.s2p"])
def test_real_noise_floors_never_pass(name):
    real = read_sweep(outside("exports") / name)
    at_hz = np.linspace(30e6, 6e9, real.frequency_hz.size)
    for phase in (True, False):
        assert_invalid(judge(sweep(real.parameters["S21"], at_hz, phase=phase), LAH), "noise")


def test_a_recipe_may_allow_noise_limited_passes_if_a_sample_is_seen():
    faint, allowing = leakage(margin_db=48) + noise(-110), lah("checks.allow_noise_limited=true")
    assert_invalid(judge(sweep(faint), LAH), "of the sweep is noise")
    assert judge(sweep(faint), allowing).verdict == "pass"
    assert judge(sweep(noise(-110)), allowing).verdict == "pass"
    for unseen in ({"phase": False}, {"s11": 0.97}, {"s22": 0.01}):
        assert judge(sweep(noise(-110), **unseen), allowing).verdict == "invalid"
    assert_invalid(judge(sweep(noise(-50)), allowing), "above the limit")


def test_a_band_of_noise_is_invalid_also_where_it_joins_the_leakage_smoothly():
    assert_invalid(
        judge(sweep(np.where(LAH_HZ > 4e9, noise(-66), GOOD)), LAH), "the whole band 4 GHz to 6 GHz"
    )


def test_noise_near_the_limit_is_invalid_and_no_failure():
    for level_db in (-62, -50):
        s21 = GOOD + np.where(LAH_HZ < 600e6, noise(level_db), 0)
        assert_invalid(judge(sweep(s21), LAH), "noise floor")


def test_the_stored_noise_floor_is_held_against_the_result():
    def judged(floor, s21=GOOD):
        return judge(sweep(s21), LAH, Bench(noise_floor=floor))

    assert judged(sweep(noise(-100))).verdict == "pass"
    assert_invalid(judged(sweep(noise(-64))), "noise floor")
    assert_invalid(judged(sweep(noise(-100)[:800], LAH_HZ[:800])), "does not cover")
    assert_invalid(judged(sweep(np.zeros(1601))), "does not cover")
    crosstalk = delayed(1e-5 * (1 + LAH_HZ / 1e9))
    assert_invalid(judged(sweep(crosstalk), crosstalk * 1.1), "only noise")


@pytest.mark.parametrize(
    "s11",
    [0.97, -0.97, 0.5, 0.97 * 10 ** (-np.sqrt(LAH_HZ / 6e9)), np.where(LAH_HZ > 5e9, 0.9, 0.05)],
    ids=["open", "short", "attenuated", "lossy leads", "comes off"],
)
def test_an_open_or_shorted_cable_is_invalid(s11):
    for recipe in (LAH, CABLE):
        assert_invalid(judge(sweep(GOOD, s11=s11), recipe), "open or shorted")


@pytest.mark.parametrize(
    "s11", [0, 0.3, 0.05 + 0.5 * LAH_HZ / 6e9], ids=["not measured", "poor", "rising"]
)
def test_a_poor_match_is_no_open_cable(s11):
    assert judge(sweep(GOOD, s11=s11), LAH).verdict == "pass"


def test_a_reflection_of_exactly_one_is_an_open_unless_s12_is_a_filler_too():
    ones = np.ones(1601)
    assert (
        judge(Sweep(frequency_hz=LAH_HZ, parameters={"S21": GOOD, "S11": ones}), LAH).verdict
        == "invalid"
    )
    assert (
        judge(
            Sweep(frequency_hz=LAH_HZ, parameters={"S21": GOOD, "S11": ones, "S12": ones}), LAH
        ).verdict
        == "pass"
    )


def test_an_open_shows_through_a_pad():
    assert_invalid(judge(sweep(GOOD / 2, s11=0.26), lah("fixture.pad_db=5.7")), "open")


def test_a_through_is_no_failed_sample():
    assert_invalid(judge(sweep(delayed(0.9)), LAH), "through connection")
    assert judge(sweep(delayed(0.9)), CABLE).verdict == "no-limit"


def test_an_uncorrected_sweep_needs_a_through_normalisation():
    raw = sweep(GOOD * 10 ** (-4 / 20), uncorrected=("S21",))
    assert_invalid(judge(raw, LAH), "uncorrected")
    assert "uncorrected" in judge(raw, CABLE).warnings[0]
    through = sweep(delayed(10 ** (-4 / 20)))
    assert judge(raw, LAH, Bench(through=through)).margin_db == pytest.approx(6)
    assert judge(raw, lah("fixture.through=4")).margin_db == pytest.approx(6)
    for unusable in (sweep(delayed(0.6)[:800], LAH_HZ[:800]), sweep(noise(-100))):
        assert_invalid(judge(raw, LAH, Bench(through=unusable)), "through sweep")


def test_other_port_impedances():
    assert_invalid(judge(sweep(GOOD, reference_ohm=75), LAH), "75 Ω ports")
    coax_75 = lah("cable.impedance_ohm=75")
    judgement = judge(sweep(GOOD, reference_ohm=75), coax_75)
    assert (judgement.verdict, judgement.margin_db) == (
        "pass",
        pytest.approx(6 - 7.7815 + 6.0206, abs=1e-4),
    )
    assert_invalid(
        judge(sweep(leakage(margin_db=3), reference_ohm=75), coax_75), "more than the margin"
    )


def test_a_sweep_without_s21_is_invalid():
    assert_invalid(judge(Sweep(frequency_hz=LAH_HZ, parameters={"S11": GOOD}), LAH), "no S21")
    assert_invalid(judge({}, LAH), "no sweep")


def test_a_worst_point_in_a_zone_is_flagged():
    recipe = lah("fixture.tube_diameter_mm=40", "cable.screen_diameter_mm=3.2")
    s21 = GOOD.copy()
    s21[50] = 10 ** ((-64 + NORMALISATION_DB) / 20)
    judgement = judge(sweep(s21), recipe)
    assert [text.rpartition(": ")[2] for text in judgement.warnings] == [
        "grey zone",
        "higher modes",
    ]
    assert [zone.name for zone in curves(sweep(s21), recipe).zones] == [
        "electrically short",
        "grey zone",
        "higher modes",
    ]


def test_the_spectrum_has_fixed_bins_within_the_bands():
    bins = judge(sweep(GOOD), LAH).spectrum
    at_hz = np.linspace(1e6, 7e9, 999)
    others = judge(sweep(leakage(at_hz), at_hz), LAH).spectrum
    assert [(one.start_hz, one.stop_hz) for one in bins] == [
        (one.start_hz, one.stop_hz) for one in others
    ]
    assert len(bins) == 12
    assert not any(one.start_hz < 4e9 < one.stop_hz for one in bins)
    assert min(one.margin_db for one in bins) == pytest.approx(6)


@given(
    st.floats(-10, 20),
    st.lists(st.tuples(st.integers(0, 1600), st.integers(1, 300), st.floats(0, 20)), max_size=5),
)
def test_a_worse_trace_never_gets_a_better_margin(margin_db, bumps):
    s21 = leakage(margin_db=margin_db)
    before = judge(sweep(s21.copy()), LAH)
    for first, points, rise_db in bumps:
        s21[first : first + points] *= 10 ** (rise_db / 20)
    after = judge(sweep(s21), LAH)
    order = ["pass", "marginal", "fail", "invalid"]
    assert order.index(after.verdict) >= order.index(before.verdict)
    assert after.margin_db is None or all(
        b.margin_db <= a.margin_db for a, b in zip(before.bands, after.bands, strict=True)
    )


ZT_LIMIT = "limit={bands=[{start_hz=1e4, stop_hz=1e8, limit_ohm=1}]}"
ODD_RECIPES = [
    LAH,
    CABLE,
    lah(ZT_LIMIT, "cable.permittivity=1"),
    load_recipe("line-injection", [ZT_LIMIT]),
]


@given(st.data(), st.sampled_from([1, 2, 3, 17, 40, 130]), st.sampled_from(ODD_RECIPES))
def test_no_data_makes_the_evaluation_raise(data, size, recipe):
    at_hz = np.sort(data.draw(arrays(float, size, elements=st.floats(-1, 1e11))))
    parameters = {name: data.draw(arrays(complex, size)) for name in ("S11", "S21", "S22")}
    odd = Sweep(frequency_hz=at_hz, parameters=parameters)
    for bench in (None, Bench(noise_floor=odd, through=odd, reference=odd)):
        judgement = judge(odd, recipe, bench)
        figures = [
            judgement.peak_db,
            *(one.margin_db for one in judgement.bands),
            *(one.level_db for one in judgement.spectrum),
        ]
        assert all(figure is None or np.isfinite(figure) for figure in figures)
        assert judgement.verdict not in ("pass", "marginal")
        assert curves(odd, recipe, bench).level_db.shape == (size,)
    assert judge(sweep(GOOD), LAH, Bench(reference=odd)).verdict == "pass"
