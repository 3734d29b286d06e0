import re

import pytest

from tests.console.history import result, summary, write
from tests.console.served import console_alone
from tests.support.line import make_settings
from triax.messages.drift import BandDrift, DriftAssessed
from triax.rf.judgement import Finding


def charted(number, product, **figures):
    closed = summary(number, 9, product)
    band = BandDrift(
        start_hz=1e9,
        stop_hz=2e9,
        limit_db=-60,
        baseline_batches=60,
        **{"quantity": "level", "margin_db": 9, "centre_db": 10, "sigma_db": 1} | figures,
        frozen=False,
    )
    return closed, DriftAssessed(id=product, at_s=closed.at_s, **closed.batch_fields, bands=[band])


def failing_in(batches):
    return {
        "alarm": True,
        "batches_to_first_fail": batches,
        "batches_to_first_fail_low": batches - 2,
        "batches_to_first_fail_high": batches + 2,
    }


@pytest.fixture(scope="module")
def http(tmp_path_factory):
    settings = make_settings(tmp_path_factory.mktemp("records"), stations=[{"name": "bench-1"}])
    noisy = Finding(code="noise-limited", text="it is noise-limited", effect="warning")
    messages = [
        result(9, unproven=["tube"], findings=[noisy], warnings=[noisy.text]),
        *charted(1, "soon", **failing_in(5)),
        *charted(2, "later", **failing_in(30)),
        *charted(3, "unlimited", quantity="peak", margin_db=71, centre_db=75, alarm=True),
    ]
    for number in range(4, 20):
        messages += charted(number, f"steady-{number}")
    write(settings.archive_path, messages)
    with console_alone(settings) as http:
        yield http


def part(http, path, part_id):
    """Gives the words of one live part of a page."""
    html = http.get(path).raise_for_status().text
    inside = html.split(f'id="{part_id}"')[1].split("data-live")[1]
    return " ".join(re.sub(r"<[^>]*>", " ", inside).split())


def test_every_drifting_product_is_listed_and_the_soonest_to_fail_comes_first(http):
    drifting = part(http, "/supervisor", "drifting")
    assert re.findall(r"([\w-]+) line-1", drifting) == ["soon", "later", "unlimited"]
    assert re.search(r"soon line-1 The first failing part .* \(90 %: 3 to 7\)", drifting)


def test_a_product_with_no_limit_is_not_labelled_with_a_margin(http):
    assert "unlimited line-1 drifting attenuation 71.00 dB" in part(http, "/supervisor", "products")
    for part_id in ("answers", "charts"):
        assert "margin" not in part(http, "/drift?product=unlimited", part_id).lower()
    chart = http.get("/figures/drift?product=unlimited&line=line-1&band=0")
    assert "margin" not in chart.raise_for_status().text.lower()


def test_a_results_page_shows_its_findings_and_what_was_not_shown(http):
    verdict = part(http, "/results/r0-1-1", "verdict")
    assert "It is noise-limited. Not shown: that port 2 saw the shorted tube" in verdict
    assert "noise-limited" in part(http, "/results/r0-1-1", "record")


def test_the_supervisors_page_gives_the_same_health_as_the_api(http):
    assert http.get("/api/v1/health").status_code == 503
    assert "The line At fault" in part(http, "/supervisor", "figures")
