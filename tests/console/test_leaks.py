"""Why a stored result leaks: in the terminal, the API, its page and a drift's alert."""

import re
from contextlib import closing
from html import unescape

import numpy as np
import pytest

from tests.alerter.rig import AlerterRig
from tests.console.served import console_alone
from tests.importer.sweep_files import AT_HZ, write
from tests.support.line import make_settings
from tests.support.margins import Plant
from tests.support.traces import sweep
from triax import tube_s21
from triax.archive.leaks import good_part
from triax.formats.touchstone.writer import touchstone_text
from triax.messages.batches import BatchSummary


def imported(triax, folder, screens):
    """Imports a batch for each connector's Ω and H, and gives the line's settings."""
    for day, (ohm, henry) in enumerate(screens, 1):
        leaks = [(0.975, ohm + 2j * np.pi * AT_HZ * henry)]
        s21 = tube_s21(AT_HZ, length_m=1, cable_permittivity=1.6, tube_permittivity=1, leaks=leaks)
        text = touchstone_text(sweep(s21, AT_HZ), [f"Date: 2025-01-{day:02} 08:00:00 UTC"])
        write(folder / f"files/B{day:02}/sample1_repeat1.s2p", text)
    settings, one = make_settings(folder), ("--set", "samples=1", "--set", "repeats=1")
    assert triax("import", folder / "files", *one, "--data-dir", settings.data_dir).status < 2
    return settings


def test_a_failure_is_explained_alike_everywhere_and_drawn_over_a_good_part(triax, tmp_path):
    settings = imported(triax, tmp_path, [(0.002, 2e-12), (0.3, 2e-12)])
    good, bad = triax("results", "--json", "--data-dir", settings.data_dir).rows
    assert (good["leak"], bad["verdict"], bad["leak"]["kind"]) == (None, "fail", "contact")
    assert bad["leak"]["resistance_ohm"] == pytest.approx(0.3, 0.05)
    with console_alone(settings) as http:
        (listed,) = http.get(f"/api/v1/batches/{bad['batch_id']}/results").json()
        alone = [http.get(f"/api/v1/results/{one['sweep_id']}").json() for one in (good, bad)]
        page = http.get(f"/results/{bad['sweep_id']}").text
        chart = http.get(unescape(re.search('data-chart="(.*?)"', page)[1])).json()
    assert listed["leak"] == alone[1]["leak"] == bad["leak"]
    assert alone[0]["leak"]["inductance_h"] == pytest.approx(2e-12, 0.05, 0)
    assert re.search(r"a poor contact \((29|30|31)0 mΩ\), 0.0[23] m from the receiver", page)
    assert f'href="/results/{good["sweep_id"]}"' in page
    tops_db = {each["role"]: max(each["y"]) for each in chart["series"]}
    assert tops_db["good"] == pytest.approx(good["peak_db"], abs=0.01)


def test_a_sample_that_passed_only_once_is_no_good_part(tmp_path):
    with Plant(tmp_path) as plant:
        plant.batch("sound", 12)
        worn = plant.batch("worn", -2)
        plant.result(worn, "1", 4)
        good = good_part(plant.archive, plant.result(worn, "2", -1))
    assert (good.labels.batch, good.judgement.margin_db) == ("sound", 12)


def test_a_drifts_alert_says_which_kind_has_grown(triax, tmp_path):
    steady = [(0.002, 2e-12 * (1 + 0.01 * (7 * day % 23 - 11) / 3)) for day in range(22)]
    imported(triax, tmp_path, [*steady, (0.1, 2e-12), (0.101, 2e-12)])
    with closing(AlerterRig(tmp_path)) as rig:
        # An import is not charted, so its batches close once more as the line's own.
        for each in list(rig.archive.messages(BatchSummary)):
            rig.chart(each.model_copy(update={"id": f"{each.id}-again", "source": "bench"}))
    *_, alert = (each for each in rig.changes if each.kind == "drift")
    assert "A poor contact has grown from 2 to 100 mΩ. From" in alert.text
