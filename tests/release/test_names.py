"""The same parts under several names, at the terminal."""

import shutil

import pytest

from tests.release.conftest import ONE_SWEEP

STRICT = "Start (MHz),Stop (MHz),Limit (dB)\n30,6000,-80\n"
LAX = "Start (MHz),Stop (MHz),Limit (dB)\n30,6000,-40\n"


def limit(office, table):
    path = office.folder / "limit.csv"
    path.write_text(table)
    return "--set", f"limit={path}"


@pytest.fixture
def released(office):
    """A first batch that a supervisor has released, who knew that its retest had failed."""
    office.take_in("A", 5)
    office.take_in("A2", -2, "--retest-of", "a")
    assert office.shipping() == set()
    office.decide("A", "release")
    assert office.shipping() == {"A"}
    return office


@pytest.mark.parametrize("news", ["scrap", "rework", "failure", "retest", "hold", "open"])
def test_later_news_of_a_retest_stops_its_first_batch(released, news):
    if news == "failure":
        released.take_in("A2", -3)
    elif news == "retest":
        released.take_in("A3", -3, "--retest-of", "A2")
    elif news == "hold":
        released.must("batch", "hold", "A2", "--reason", "a complaint")
    elif news == "open":
        released.must("batch", "open", "A3", "--retest-of", "A2")
    else:
        released.decide("A2", news)
    assert released.shipping() == set()
    assert "the same parts are in the batch A" in released.show("A")["releasable_reason"]


@pytest.fixture
def reworked(office):
    office.take_in("A", -2, "--context", "tool=T1")
    office.decide("A", "rework")
    return office


@pytest.mark.parametrize("news", ["hold", "scrap"])
def test_a_rework_stops_with_its_first_batch(reworked, news):
    reworked.take_in("W", 5, "--rework-of", "A")
    assert reworked.shipping() == {"W"}
    if news == "hold":
        reworked.must("batch", "hold", "A", "--reason", "the wrong cable")
    else:
        reworked.decide("A", "scrap")
    assert reworked.shipping() == set()


def test_a_second_rework_needs_a_decision_on_the_one_that_failed(reworked):
    reworked.take_in("W", -1, "--rework-of", "A")
    assert "decide on rework" in reworked.refusal("batch", "open", "W2", "--rework-of", "A")
    reworked.decide("W", "rework")
    reworked.take_in("W2", 5, "--rework-of", "A")
    assert reworked.shipping() == {"W2"}


def test_no_rework_ships_under_a_laxer_limit_than_the_first_batch_had(reworked):
    reworked.take_in("W", 0, "--rework-of", "A", *limit(reworked, LAX))
    assert (reworked.shipping(), reworked.waiting()) == (set(), {"W"})
    reworked.decide("W", "rework")
    reworked.take_in("W2", 0, "--rework-of", "W")
    assert (reworked.shipping(), reworked.waiting()) == (set(), {"W2"})


def test_a_failed_retest_does_not_cancel_a_scrap(office):
    office.take_in("A", -2)
    office.decide("A", "scrap")
    office.take_in("A2", -2, "--retest-of", "A")
    assert office.show("A")["decision"]["kind"] == "scrap"


def test_a_failed_retest_lists_suspects(office):
    for name in "AB":
        office.take_in(name, 5, "--context", "tool=T1")
    office.take_in("A2", -2, "--retest-of", "A")
    for name in ("A", "A2"):
        assert "B" in {row["batch"] for row in office.run("batch", "suspects", name, "--json").rows}


def test_a_retest_has_the_product_and_context_of_its_first_batch(office):
    office.take_in("A", 5, "--set", "name=jack", "--context", "tool=T1")
    office.must("batch", "open", "A2", "--retest-of", "A")
    retest = office.show("A2")
    assert (retest["product"], retest["context"]) == ("jack", {"tool": "T1"})
    other = ("batch", "open", "A3", "--retest-of", "A", "--recipe", "fakra-n909934")
    assert "of the product jack" in office.refusal(*other)


def test_a_retest_takes_over_no_open_batch(office):
    office.take_in("A", -2)
    office.must("batch", "open", "B")
    assert "a name of its own" in office.refusal("batch", "open", "b", "--retest-of", "A")
    assert office.show("B")["follows"] is None


@pytest.mark.parametrize("name", ["K-77", "k-77", " k-77 "])
def test_a_used_name_is_refused_and_a_retest_is_offered(office, name):
    office.take_in("K-77", -2)
    assert "retest" in office.refusal("batch", "open", name)


def test_a_name_is_one_batch_whatever_its_folder_or_case(office):
    first = office.files("K-77", -2)
    office.run("import", first, *ONE_SWEEP)
    moved = office.files("k-77", 5)
    shutil.copytree(first, moved, dirs_exist_ok=True)
    office.run("import", moved, *ONE_SWEEP)
    office.run("import", office.files("other", 6), "--batch", "k-77", *ONE_SWEEP)
    (batch,) = office.must("batch", "list", "--json").rows
    assert (batch["batch"], batch["samples"], batch["releasable"]) == ("K-77", 3, False)


def test_a_named_batch_stays_one_however_many_files_it_has(office, monkeypatch):
    monkeypatch.setattr("triax_services.importer.campaign.BATCH_EVENTS", 4)
    office.run("import", office.files("share", 5, 5, 5, 5, -2), "--batch", "B", *ONE_SWEEP)
    (batch,) = office.must("batch", "list", "--json").rows
    assert (batch["samples"], batch["revision"], batch["releasable"]) == (5, 1, False)


def test_files_do_not_take_the_name_of_a_batch_of_the_line(office):
    office.take_in("A", 5)
    office.must("batch", "open", "K-77")
    assert "retest" in office.refusal("import", office.files("k-77", 5), *ONE_SWEEP)


@pytest.mark.parametrize("options", [(), ("--batch", "another name")])
def test_importing_again_with_a_stricter_recipe_is_no_success(office, options):
    folder = office.files("A", 5)
    office.must("import", folder, *ONE_SWEEP)
    assert "rejudge" in office.refusal(
        "import", folder, *ONE_SWEEP, *limit(office, STRICT), *options
    )


def test_a_late_file_does_not_slip_in_under_the_limit_from_before_a_rejudging(office):
    office.take_in("A", 40)
    office.run(
        "rejudge", "--batch", "A", *limit(office, STRICT), "--store", "--reason", "a new drawing"
    )
    assert (office.show("A")["revision"], office.shipping()) == (2, {"A"})
    office.run("import", office.files("A", 5), *ONE_SWEEP)
    assert office.shipping() == set()
