"""Decisions, voids, restores and the clock, at the terminal."""

import shutil
from datetime import UTC, datetime, timedelta

import pytest

from tests.importer.sweep_files import touchstone, write
from tests.release.conftest import ONE_SWEEP

DAY_S = 86400


def concede(office, name, number="C-7", quantity=10):
    last_day = (datetime.now(UTC) + timedelta(days=2)).date()
    terms = ("--number", number, "--quantity", quantity, "--last-day", last_day)
    return office.decide(name, "concession", *terms)


@pytest.fixture
def held(office):
    office.take_in("A", -2)
    return office


@pytest.mark.parametrize("kind", ["release", "rework"])
def test_a_scrap_is_reversed_only_by_someone_who_has_seen_it(held, kind):
    before = held.show("A")["version"]
    held.decide("A", "scrap", by="Jan")
    assert "has just changed" in held.decide("A", kind, "--seen", before).err
    assert "Jan has decided on scrap" in held.decide("A", kind).err
    assert held.decide("A", kind, "--seen", held.show("A")["version"]).status == 0


def test_a_hold_of_scrapped_parts_is_news_to_whoever_would_reverse_the_scrap(held):
    held.decide("A", "scrap")
    before = held.show("A")["version"]
    held.must("batch", "hold", "A", "--reason", "the wrong cable")
    assert held.decide("A", "release", "--seen", before).status == 2
    assert (held.show("A")["decision"]["kind"], held.waiting()) == ("scrap", set())


def test_a_concession_needs_the_count_and_covers_its_quantity_once(held):
    assert "triax batch parts" in concede(held, "A").err
    held.take_in("B", -2)
    for name in "AB":
        held.must("batch", "parts", name, 6)
    assert concede(held, "A").status == 0
    assert "have used 6" in " ".join(concede(held, "B", "c-7").err.split())
    assert held.shipping() == {"A"}


@pytest.mark.parametrize("counted", ["A", "A2"])
def test_a_higher_count_under_any_name_ends_a_concession(held, counted):
    held.take_in("A2", 5, "--retest-of", "A")
    held.must("batch", "parts", "A", 6)
    concede(held, "A")
    assert held.shipping() == {"A", "A2"}
    held.must("batch", "parts", counted, 5000)
    assert (held.shipping(), held.waiting()) == (set(), {"A"})


def test_an_ended_concession_waits_for_a_person_and_no_clock_revives_it(held, clock):
    held.must("batch", "parts", "A", 6)
    concede(held, "A")
    clock.ahead_s = 5 * DAY_S
    assert (held.shipping(), held.waiting()) == (set(), {"A"})
    clock.ahead_s = 0
    assert (held.shipping(), held.waiting()) == (set(), {"A"})


def test_a_concession_does_not_hold_by_a_clock_that_has_lost_its_date(held, clock):
    held.must("batch", "parts", "A", 6)
    concede(held, "A")
    clock.ahead_s = -60
    assert held.shipping() == {"A"}
    clock.ahead_s = -9000 * DAY_S
    assert (held.shipping(), held.waiting()) == (set(), {"A"})
    assert "when the clock was set back" in held.show("A")["releasable_reason"]


def test_a_void_of_a_failure_takes_two_people(held):
    held.run("import", held.files("A", 5), *ONE_SWEEP)
    (failure,) = (row for row in held.run("results", "--json").rows if row["verdict"] == "fail")
    held.must("void", failure["sweep_id"], "--reason", "a loose lead", "--by", "Eva")
    confirm = ("batch", "confirm-voids", "A", "--reason", "seen", "--by")
    assert "another person" in held.refusal(*confirm, "EVA")
    assert "another person" in " ".join(held.decide("A", "release", by="eva").err.split())
    assert (held.shipping(), held.waiting()) == (set(), {"A"})
    held.must(*confirm, "Jan")
    assert held.shipping() == {"A"}


def test_a_sample_with_only_invalid_sweeps_is_not_swapped_in_silence(office):
    folder = office.files("A", 5)
    write(folder / "sample99_repeat1.s2p", touchstone(6, s11=0.99))
    office.run("import", folder, *ONE_SWEEP)
    assert "no sweep could be judged" in office.show("A")["reasons"][0]
    assert (office.shipping(), office.waiting()) == (set(), {"A"})


def restore(office):
    shutil.rmtree(office.data_dir)
    office.must("restore", office.folder / "backup")


def test_nothing_from_before_a_restore_ships_until_the_gap_is_reviewed(office):
    for name in "AB":
        office.take_in(name, 5)
    office.must("backup", office.folder / "backup")
    office.must("batch", "hold", "A", "--reason", "a complaint")
    restore(office)
    office.take_in("C", 5)
    assert office.shipping() == {"C"}
    assert "gap" in office.must("batch", "waiting").err
    assert office.decide("A", "release").status == 2

    office.must("batch", "hold", "A", "--reason", "a complaint")
    office.must("gap", "review", "--reason", "the hold was repeated")
    assert office.shipping() == {"B", "C"}
    assert "no gap" in office.refusal("gap", "review", "--reason", "again")


def test_a_restored_batch_still_knows_of_its_scrapped_retest(office):
    office.take_in("A", 5)
    office.take_in("A2", 5, "--retest-of", "A")
    office.must("batch", "hold", "A2", "--reason", "corroded")
    office.decide("A2", "scrap")
    office.must("backup", office.folder / "backup")
    restore(office)
    office.must("gap", "review", "--reason", "nothing happened")
    assert office.shipping() == set()


def test_show_exits_with_0_only_when_the_parts_may_ship(held):
    held.take_in("B", 5)
    held.must("batch", "open", "C")
    assert [held.run("batch", "show", name).status for name in "ABCD"] == [1, 0, 2, 2]
