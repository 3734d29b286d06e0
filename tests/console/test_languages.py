import pytest

from tests.console.catalogues import TRANSLATED, messages_in_source
from tests.console.served import console_alone
from tests.support.line import make_settings
from triax.base.errors import TriaxError
from triax.base.phrases import PLACEHOLDER, joined, phrase
from triax.messages import codec
from triax.messages.measuring import StationChanged
from triax.messages.roster import ProcessStatus
from triax.production.problems import SERVER, Reporter, down
from triax.rf.judgement import Finding, Judgement
from triax.views.base import as_json
from triax.views.station import Station
from triax_services.console.pages import formatting
from triax_services.languages.translator import translator

IN_SOURCE = messages_in_source()
HOW = "run `python -m tests.console.catalogues`, and fill in the empty translations"


@pytest.mark.parametrize("language", TRANSLATED)
def test_every_message_and_code_has_a_translation_with_the_same_values(language):
    messages = translator(language).messages
    assert [key for key in IN_SOURCE if key not in messages] == [], HOW
    assert [key for key in messages if key not in IN_SOURCE] == [], HOW
    for (_, english), translation in messages.items():
        assert set(PLACEHOLDER.findall(translation)) == set(PLACEHOLDER.findall(english)), english
        assert not {"the", "and", "is", "of", "not"} & set(translation.lower().split()), english


DRIFTED = phrase("the check standard has failed")


def stored(notice):
    state = StationChanged(id="x", at_s=0, station="s", line="l", revision=1, notice=notice)
    return Station.of(codec.decode(codec.encode(state)))


@pytest.mark.parametrize(
    ("english", "german"),
    [
        (phrase("Sample {sample} is done.", sample="PASS"), "Prüfling PASS ist fertig."),
        (
            phrase("Sample {sample} is done.", sample=r"{0} \1 %s. x"),
            r"Prüfling {0} \1 %s. x ist fertig.",
        ),
        (
            phrase("Nothing was measured: {problem}.", problem=TriaxError(DRIFTED)),
            "Nichts wurde gemessen: das Kontrollnormal ist durchgefallen.",
        ),
        (
            phrase("Nothing was measured: {problem}.", problem="PASS"),
            "Nichts wurde gemessen: PASS.",
        ),
        (joined("; ", ["PASS", DRIFTED]), "PASS; das Kontrollnormal ist durchgefallen"),
        ("The calibration is verified.", "The calibration is verified."),
    ],
)
def test_a_stored_sentence_is_translated_by_its_template_and_a_name_never(english, german):
    station = stored(english)
    assert translator("de").phrase(station.notice) == german
    assert as_json(station)["notice"] == station.model_dump()["notice"] == english


def test_the_advice_on_a_fault_is_translated_whole():
    advice = down(Reporter("analysis", "", SERVER, ProcessStatus()), hangs=False).advice
    assert "sample" in advice
    assert not {"sample", "server.", "seconds."} & set(translator("de").phrase(advice).split())


def test_a_finding_is_translated_by_its_code_and_keeps_its_figures():
    values = {"start_hz": "30 MHz", "stop_hz": "4 GHz", "margin_db": "-2.5", "at_hz": "1.2 GHz"}
    finding = Finding(code="limit-broken", text="any words", effect="limit", values=values)
    judgement = Judgement(verdict="fail", findings=[finding])
    shown = formatting.finding(translator("cs").finding("any words", judgement))
    assert (
        shown.replace("\xa0", " ") == "30 MHz až 4 GHz nesplňuje mez: rezerva −2,5 dB při 1,2 GHz."
    )


def test_a_finding_with_an_unknown_code_or_none_is_shown_in_english():
    reason = "the moon is at -3 dB"
    newer = Judgement(
        verdict="invalid", findings=[Finding(code="moon", text=reason, effect="untrusted")]
    )
    for judgement in (newer, Judgement(verdict="invalid")):
        assert translator("cs").finding(reason, judgement) == reason


@pytest.mark.parametrize(
    ("station", "headers", "language"),
    [
        ("free", {}, "en"),
        ("free", {"accept-language": "fr-FR,fr;q=0.9,de-AT;q=0.8,en;q=0.5"}, "de"),
        ("czech", {"accept-language": "de"}, "cs"),
        ("czech", {"cookie": "triax_language=en"}, "en"),
        ("czech", {"cookie": "triax_language=../x"}, "cs"),
    ],
)
def test_the_operators_choice_goes_before_the_stations_and_the_browsers(
    http, station, headers, language
):
    assert f'<html lang="{language}">' in http.get(f"/station/{station}", headers=headers).text


@pytest.fixture(scope="module")
def http(tmp_path_factory):
    stations = [{"name": "free"}, {"name": "czech", "language": "cs"}]
    with console_alone(make_settings(tmp_path_factory.mktemp("line"), stations=stations)) as http:
        yield http
