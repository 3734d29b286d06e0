import re

import pytest

from tests.support.line import make_settings, recipe_text
from triax.messages.measuring import tube_of
from triax.production.equipment import equipment_at
from triax.recipes.load import load_recipe
from triax.recipes.model import recipe_in_tube
from triax_services.console.pages import mounting
from triax_services.console.pages.rendering import _environment

CERTIFIED = {"number": "T-3", "certificate": "K-1", "due": "2099-01-01"}


@pytest.mark.parametrize(
    ("name", "changes", "last"),
    [
        ("fakra-n909934", [], "Plug port 1 into the cable and port 2 into the head."),
        ("line-injection", [], "Put a matched load on the sample's other end."),
        ("balanced", [], "Plug ports 1 and 2 into the pair. Plug port 3 into the head."),
        ("balanced", ["balanced.feed=balun"], "through the balun. Plug port 2 into the head."),
        (
            "balanced",
            ["balanced.measure=unbalance", "balanced.far_pair_ports=[3,4]"],
            "3 and 4 into its far end.",
        ),
    ],
)
def test_the_steps_begin_with_the_strap_and_end_with_the_recipes_own_ports(name, changes, last):
    steps = mounting.steps(load_recipe(name, changes))
    assert "ESD" in steps[0]
    assert " ".join(steps).endswith(last)


@pytest.mark.parametrize(
    ("connect", "ports", "labels"),
    [
        ("short", (1,), ["1", "2", "short"]),
        ("open", (3,), ["1", "3", "open"]),
        ("through", (1, 3), ["1", "3", "through"]),
    ],
)
def test_a_calibration_step_is_drawn_at_the_ports_that_it_names(connect, ports, labels):
    picture = _environment().get_template("diagrams.html").module.standard(connect, ports)
    assert re.findall(r">([^<]+)</text>", picture) == labels


def test_the_steps_name_the_stations_own_tube(tmp_path):
    station = {"name": "b", "tube": {"coupling_length_m": 0.5, **CERTIFIED}}
    equipment = equipment_at(make_settings(tmp_path, stations=[station]), "b")
    steps = mounting.steps(recipe_in_tube(recipe_text(), tube_of(equipment)), equipment)
    assert steps[1] == "Use this bench's tube T-3 (0.5 m)."
