"""Products, serial numbers, ways and equipment, at the terminal."""

import shutil

import pytest

from tests.console.served import console_alone
from tests.importer.sweep_files import write
from tests.release.conftest import ONE_SWEEP
from tests.support.line import make_settings

PRODUCT = """
name = "{name}"
part_number = "{part_number}"
customer = "{customer}"
serial_pattern = 'SN\\d+'
samples = 1
repeats = 1
[limit]
name = "{limit}"
bands = [
  {{start_hz = 30e6, stop_hz = 4e9, limit_db = {low_db}}},
  {{start_hz = 4e9, stop_hz = 6e9, limit_db = {high_db}}},
]
"""


def write_product(office, name="jack", laxer_db=0, **keys):
    keys = {"part_number": "5Q0 973", "customer": "VW", "limit": "drawing 7"} | keys
    text = PRODUCT.format(name=name, low_db=-60 + laxer_db, high_db=-50 + laxer_db, **keys)
    write(office.data_dir / "recipes" / f"{name}.toml", text)


def take_in(office, batch, margin_db, *options, recipe="jack", sample=None):
    folder = office.files(batch, margin_db)
    for path in list(folder.iterdir()) if sample else ():
        path.rename(folder / f"{sample}_repeat1.s2p")
    return office.run("import", folder, "--recipe", recipe, *options)


def product(office, name="jack"):
    (row,) = office.must("product", "show", name, "--json").rows
    return row


def approve(office, *options, name="jack"):
    return office.run("product", "approve", name, "--reason", "ECN 12", "--by", "Eva", *options)


@pytest.fixture
def plant(office):
    write(office.data_dir / "triax.toml", 'recipe_dir = "recipes"')
    write_product(office)
    assert take_in(office, "A", 5).status == 0
    return office


def test_a_loosened_limit_is_used_only_once_it_is_approved(plant):
    write_product(plant, laxer_db=10)
    run = take_in(plant, "B", -4)
    assert (run.status, plant.shipping()) == (1, {"A"})
    assert "triax product approve" in run.err
    waiting = product(plant)["waiting"]
    assert [(each["before"], each["after"]) for each in waiting["differences"]] == [
        ("level at most -60 dB", "level at most -50 dB"),
        ("level at most -50 dB", "level at most -40 dB"),
    ]
    assert approve(plant, "--seen", waiting["version"]).status == 0
    assert take_in(plant, "C", -4).status == 0
    assert plant.shipping() == {"A", "C"}
    assert [plant.show(name)["product_revision"] for name in "ABC"] == [1, 1, 2]
    assert [(each["by"], each["reason"]) for each in product(plant)["revisions"]][1:] == [
        ("Eva", "ECN 12")
    ]
    assert "nothing of jack waits" in approve(plant).err
    plant.must("verify")


def test_a_change_after_the_look_or_one_that_is_taken_back_is_not_approved(plant):
    write_product(plant, laxer_db=1)
    seen = product(plant)["waiting"]["version"]
    write_product(plant, laxer_db=10)
    take_in(plant, "B", 5)
    assert "has just changed" in approve(plant, "--seen", seen).err
    write_product(plant)
    assert (product(plant)["waiting"], approve(plant).status) == (None, 2)


def test_another_customer_needs_no_approval(plant):
    write_product(plant, customer="Škoda")
    take_in(plant, "B", 5)
    assert product(plant)["waiting"] is None
    assert (plant.show("B")["customer"], plant.shipping()) == ("Škoda", {"A", "B"})


def test_a_changed_recipe_from_another_folder_waits_too(plant, tmp_path):
    text = (plant.data_dir / "recipes" / "jack.toml").read_text()
    write(tmp_path / "mine.toml", text.replace("-60", "-40").replace('"jack"', '"JACK"'))
    assert take_in(plant, "B", -4, recipe=tmp_path / "mine.toml").status == 1
    assert product(plant)["waiting"]["differences"][0]["after"] == "level at most -40 dB"


def test_importing_again_under_a_waiting_change_is_no_success(plant):
    folder = plant.files("B", 5)
    plant.must("import", folder, "--recipe", "jack")
    write_product(plant, laxer_db=-10)
    assert "wait for" in plant.refusal("import", folder, "--recipe", "jack")


@pytest.mark.parametrize("name", ["LAH.V03.825/N.909.934", "lah v03 825 n 909 934", "N.909.934"])
def test_a_built_in_limits_name_heads_no_other_figures(plant, name):
    write_product(plant, limit=name)
    plant.must("recipes", "jack")
    write_product(plant, laxer_db=10, limit=name)
    assert "a name of its own" in plant.refusal("recipes", "jack")
    assert take_in(plant, "B", -4).status == 1  # by revision 1
    assert "a name of its own" in approve(plant).err


def test_a_part_number_finds_its_product_and_no_new_name_takes_it_over(plant):
    assert take_in(plant, "B", 5, recipe="5q0 973").status == 0
    assert (plant.show("B")["product"], plant.show("B")["part_number"]) == ("jack", "5Q0 973")
    (plant.data_dir / "recipes" / "jack.toml").unlink()
    write_product(plant, "jack-2", laxer_db=10, part_number="5Q0-973")
    assert "approve jack-2 first" in " ".join(take_in(plant, "C", -4, recipe="5Q0 973").err.split())
    assert approve(plant, name="jack-2").status == 0
    assert take_in(plant, "C", -4, recipe="5Q0 973").status == 0


def test_what_a_typed_change_lets_pass_waits_for_a_supervisor(plant):
    lax = "LAH.V03.825/N.105.784"
    take_in(plant, "B", -4, "--set", f"limit={lax}")
    take_in(plant, "C", -4)
    plant.must(
        "rejudge", "--limit", lax, "--batch", "A", "--batch", "C", "--store", "--reason", "x"
    )
    assert (plant.shipping(), plant.waiting()) == ({"A"}, {"B", "C"})
    plant.decide("B", "release")
    assert plant.shipping() == {"A", "B"}


def test_an_approval_releases_what_was_judged_by_the_change(plant):
    take_in(plant, "B", -4)
    write_product(plant, laxer_db=10)
    plant.must("rejudge", "--recipe", "jack", "--batch", "B", "--store", "--reason", "x")
    assert plant.shipping() == {"A"}
    approve(plant)
    assert plant.shipping() == {"A", "B"}
    plant.must("verify")


def test_a_revision_that_was_replaced_before_a_batch_began_passes_nothing(plant, tmp_path):
    old = write(tmp_path / "old.toml", (plant.data_dir / "recipes" / "jack.toml").read_text())
    write_product(plant, laxer_db=-10)
    approve(plant)
    take_in(plant, "B", 5)
    plant.must("rejudge", "--recipe", old, "--batch", "B", "--store", "--reason", "x")
    take_in(plant, "C", 5, "--set", "samples=1", recipe=old)
    assert (plant.shipping(), plant.waiting()) == ({"A"}, {"B", "C"})
    write_product(plant)
    approve(plant)
    assert plant.shipping() == {"A", "B", "C"}
    plant.must("verify")


@pytest.mark.parametrize("typed", [("--set", "name=other"), ()])
def test_a_typed_limit_passes_nothing_under_a_part_number_before_its_first_use(plant, typed):
    write_product(plant, "plug", part_number="5Q0 974")
    take_in(plant, "B", -4, "--set", "limit=LAH.V03.825/N.105.784", *typed, recipe="plug")
    take_in(plant, "C", 5, recipe="plug")
    assert (plant.shipping(), plant.waiting()) == ({"A", "C"}, {"B"})


def test_a_serial_number_stays_failed_until_the_recipe_that_passes_it_is_approved(plant):
    take_in(plant, "B", -4, sample="SN17")
    take_in(plant, "C", 5, sample="SN17")
    write_product(plant, laxer_db=10)
    plant.must("rejudge", "--recipe", "jack", "--batch", "B", "--store", "--reason", "x")
    assert plant.shipping() == {"A"}
    plant.must("verify")
    approve(plant)
    assert plant.shipping() == {"A", "B", "C"}
    plant.must("verify")


@pytest.mark.parametrize(("retest_db", "shipping"), [(-4, "A"), (4, "ABC")])
def test_a_retest_counts_by_its_first_batchs_corrected_product(plant, retest_db, shipping):
    write_product(plant, "plug", laxer_db=10, part_number="5Q0 974")
    take_in(plant, "B", 5, recipe="plug")
    take_in(plant, "C", retest_db, "--retest-of", "B", recipe="plug")
    plant.must("batch", "product", "B", "jack", "--reason", "x")
    assert (plant.shipping(), plant.waiting()) == ({"A"}, {"C"})
    plant.must("batch", "product", "C", "jack", "--reason", "x")
    assert plant.shipping() == set(shipping)


def test_a_tool_is_the_same_in_any_letter_case(plant):
    for name, margin_db, tool in (("B", -4, "Ř-2"), ("C", 5, "ř-2"), ("D", 5, "Ř-20")):
        take_in(plant, name, margin_db, "--context", f"tool={tool}")
    found = plant.must("batch", "list", "--context", "tool=ř-2", "--json").rows
    assert {row["batch"] for row in found} == {"B", "C"}
    assert [row["batch"] for row in plant.run("batch", "suspects", "B", "--json").rows] == ["C"]


def test_a_corrected_product_judges_the_batch_again(plant):
    write_product(plant, "plug", laxer_db=10, part_number="5Q0 974")
    take_in(plant, "B", -4, recipe="plug")
    plant.must("batch", "product", "B", "5Q0 973", "--reason", "the label says so", "--by", "Eva")
    batch = plant.show("B")
    assert (batch["product"], batch["disposition"], batch["releasable"]) == ("jack", "held", False)
    rows = plant.must("results", "--product", "jack", "--batch", "B", "--json").rows
    assert [(row["product"], row["verdict"]) for row in rows] == [("jack", "fail")]
    assert "already" in plant.refusal("batch", "product", "B", "jack", "--reason", "x")
    plant.must("batch", "product", "B", "plug", "--reason", "it was right")
    assert plant.shipping() == {"A", "B"}
    plant.must("verify")


@pytest.mark.parametrize("order", [("B", "C"), ("C", "B")])
def test_a_serial_number_that_has_failed_ships_in_no_other_batch(plant, order):
    for name in order:
        take_in(plant, name, {"B": -4, "C": 5}[name], sample="SN17")
    take_in(plant, "D", 5, sample="SN18")
    assert plant.shipping() == {"A", "D"}
    assert "SN17 has failed in the batch B" in plant.show("C")["releasable_reason"]
    found = plant.must("results", "--sample", "sn17", "--json").rows
    assert tuple(row["batch"] for row in found) == order
    plant.decide("B", "rework")
    plant.must("batch", "link", "C", "--rework-of", "B")
    assert plant.shipping() == {"A", "C", "D"}
    plant.must("verify")


def test_a_failed_serial_number_counts_under_any_product_until_two_people_void_it(plant):
    take_in(plant, "B", -4, sample="SN17")
    take_in(
        plant,
        "C",
        5,
        "--set",
        "samples=1",
        "--set",
        "repeats=1",
        recipe="fakra-n105784",
        sample="sn17",
    )
    (failure,) = plant.must("results", "--batch", "B", "--json").rows
    plant.must("void", failure["sweep_id"], "--reason", "loose lead", "--by", "Jan")
    assert plant.shipping() == {"A"}
    plant.must("batch", "confirm-voids", "B", "--reason", "seen", "--by", "Eva")
    assert plant.shipping() == {"A", "C"}


@pytest.mark.parametrize("order", ["BC", "CB"])
def test_a_part_that_was_scrapped_ships_in_no_other_batch(plant, order):
    for name in order:
        take_in(plant, name, 5, sample="SN17")
        if name == "B":
            plant.must("batch", "hold", "B", "--reason", "the wrong cable")
            plant.decide("B", "scrap")
    assert (plant.shipping(), plant.waiting()) == ({"A"}, {"C"})
    assert "SN17 was scrapped with the batch B" in plant.show("C")["releasable_reason"]
    plant.decide("B", "release", "--seen", plant.show("B")["version"])
    assert plant.shipping() == {"A", "B", "C"}
    plant.must("verify")


@pytest.mark.parametrize(("margin_db", "shipping"), [(-4, "A"), (4, "ABC")])
def test_a_file_that_has_passed_another_limit_holds_the_batch_of_its_copy(
    plant, margin_db, shipping
):
    write_product(plant, "plug", laxer_db=10, part_number="5Q0 974")
    first, second = plant.files("B", margin_db), plant.files("C", 5)
    plant.must("import", first, "--recipe", "plug")
    shutil.copytree(first, second, dirs_exist_ok=True)
    plant.run("import", second, "--recipe", "jack")
    assert (plant.shipping(), plant.waiting()) == ({"A", "B"}, {"C"})
    plant.must("batch", "product", "B", "jack", "--reason", "the label says so")
    assert plant.shipping() == set(shipping)
    plant.must("verify")


@pytest.mark.parametrize("pasted", ["K\u201377", "K-77\u200b"])
def test_a_pasted_name_is_the_same_batch(plant, pasted):
    take_in(plant, "K-77", -4)
    assert "open a retest" in plant.refusal("batch", "open", pasted, "--recipe", "jack")


def test_a_name_that_is_no_serial_number_is_another_part_in_each_batch(plant):
    take_in(plant, "B", -4, sample="sample1")
    take_in(plant, "C", 5, sample="sample1")
    assert plant.shipping() == {"A", "C"}


@pytest.mark.parametrize("station", ["bench-1", "Bench-1"])
def test_files_that_are_imported_for_a_station_name_its_equipment(plant, station):
    analyser = '{number = 412, certificate = "K-1", due = 2020-01-31}'
    settings = f'recipe_dir = "recipes"\n[[stations]]\nname = "bench-1"\nanalyser = {analyser}'
    write(plant.data_dir / "triax.toml", settings)
    take_in(plant, "B", 5, "--station", station)
    assert "analyser 412 ended on 2020-01-31" in plant.show("B")["releasable_reason"]


def test_a_layout_that_would_read_the_files_otherwise_waits_too(plant):
    path = plant.data_dir / "recipes" / "jack.toml"
    write(path, path.read_text() + "[layout]\nnormalised = true\n")
    assert [each["key"] for each in product(plant)["waiting"]["differences"]] == ["layout"]


LAX = "LAH.V03.825/N.105.784"


@pytest.mark.parametrize(
    "typed",
    [
        ("--set", f"limit={LAX}"),
        ("--set", f"limit={LAX}", "--set", "name=other"),
        ("--set", "cable.impedance_ohm=48", "--recipe", "fakra-n105784"),
        ("--set", "name=fakra-n909934", "--recipe", "fakra-n105784"),
    ],
)
def test_only_a_smaller_plan_ships_as_typed_before_any_revision(office, typed):
    office.must("import", office.files("A", 5), *ONE_SWEEP)
    office.must("import", office.files("B", -4), *ONE_SWEEP, *typed)
    assert (office.shipping(), office.waiting()) == ({"A"}, {"B"})
    office.decide("B", "rework")
    office.must("import", office.files("R", -4), "--rework-of", "B")
    assert (office.shipping(), office.waiting()) == ({"A"}, {"R"})
    office.decide("R", "release")
    assert office.shipping() == {"A", "R"}
    office.must("verify")


@pytest.mark.parametrize("name", ["fakra-n909934", "plug"])
def test_another_limit_under_a_known_name_is_no_first_revision(plant, tmp_path, name):
    write_product(plant, "plug", part_number="")
    mine = write(tmp_path / "mine.toml", f'name="{name}"\nlimit="{LAX}"\nsamples=1\nrepeats=1')
    assert take_in(plant, "B", -4, recipe=mine).status == 0
    plant.must("batch", "open", "C", "--recipe", mine)
    assert (plant.shipping(), plant.waiting()) == ({"A"}, {"B"})
    assert (product(plant, name)["revision"], plant.show("C")["product_revision"]) == (None, 0)


def test_an_unapproved_rejudging_is_no_way_in_for_further_files(plant):
    plant.must("rejudge", "--limit", LAX, "--batch", "A", "--store", "--reason", "x")
    assert plant.shipping() == {"A"}
    assert take_in(plant, "A", -4, "--set", f"limit={LAX}").status == 0
    assert (plant.shipping(), plant.waiting()) == (set(), {"A"})
    plant.must("verify")


@pytest.mark.parametrize(
    "command",
    [("batch", "product", "B", "jack"), ("rejudge", "--batch", "B", "--recipe", "jack", "--store")],
)
def test_a_voided_pass_that_now_fails_takes_a_second_person(plant, command):
    write_product(plant, "plug", laxer_db=10, part_number="5Q0 974")
    plant.must("import", plant.files("B", 5, -4, 6), "--recipe", "plug")
    for row in plant.must("results", "--batch", "B", "--json").rows[1:]:
        plant.must("void", row["sweep_id"], "--reason", "loose", "--by", "Jan")
    assert plant.shipping() == {"A", "B"}
    plant.run(*command, "--reason", "the label says so", "--by", "Jan")
    assert (plant.shipping(), plant.show("B")["unconfirmed_voids"]) == ({"A"}, 1)
    plant.must("batch", "confirm-voids", "B", "--reason", "seen", "--by", "Eva")
    assert plant.show("B")["disposition"] == "accepted"
    plant.must("verify")


def test_a_failure_that_an_unapproved_recipe_passes_cannot_be_voided(plant):
    take_in(plant, "B", -4)
    plant.must("rejudge", "--limit", LAX, "--batch", "B", "--store", "--reason", "x")
    (row,) = plant.must("results", "--batch", "B", "--json").rows
    assert "nobody has approved" in plant.refusal("void", row["sweep_id"], "--reason", "loose")
    take_in(plant, "B", 5)
    assert plant.shipping() == {"A"}


def test_a_part_number_is_the_same_however_it_is_written(plant, triax):
    path = plant.data_dir / "triax.toml"
    assert "drawing 7" in triax("recipes", "5q0-973", "--settings", path).out
    assert take_in(plant, "B", 5, recipe="5q0973").status == 0
    settings = make_settings(plant.folder)
    with console_alone(settings) as http:
        page = http.get("/search?q=5q0-973").text
    assert all(f"/batches/{plant.show(name)['batch_id']}" in page for name in "AB")


def test_a_changed_limit_of_one_name_gets_a_chart_and_a_cpk_of_its_own(plant, triax, tmp_path):
    plant.must("import", plant.files("B", 5, 7), "--recipe", "jack")
    write_product(plant, laxer_db=10)
    approve(plant)
    plant.must("import", plant.files("C", 5, 7), "--recipe", "jack")
    plant.must("import", plant.files("D", 7, 9), "--recipe", "jack")
    plant.must("baseline", "history", tmp_path / "out.csv", "--imported")
    (row,) = triax("drift", tmp_path / "out.csv", "--json").rows
    low_band = [each for each in row["charts"] if "30 MHz" in each["band"]]
    assert [each["batches"] for each in low_band] == [2, 2]
    # Under the lax limit the mean margin is 17 dB, and each batch's range is 2 dB.
    assert low_band[1]["cpk"] == pytest.approx(17 / (3 * 2 / 1.128), rel=0.03)


def test_the_tubes_length_may_be_typed_before_any_revision(office):
    office.must(
        "import", office.files("A", 5), *ONE_SWEEP, "--set", "fixture.coupling_length_m=1.1"
    )
    assert office.shipping() == {"A"}
