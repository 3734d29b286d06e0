import pytest

from tests.console.catalogues import TRANSLATED, messages_in_source
from tests.console.served import console_alone
from tests.support.line import make_settings
from triax.rf.judgement import Finding, Judgement
from triax_services.console.pages.languages import PHRASE_CONTEXT, PLACEHOLDER, translator

IN_SOURCE = messages_in_source()
HOW = "run `python -m tests.console.catalogues`, and fill in the empty translations"


@pytest.mark.parametrize("language", TRANSLATED)
def test_every_message_and_code_has_a_translation_with_the_same_values(language):
    messages = translator(language).messages
    assert [key for key in IN_SOURCE if key not in messages] == [], HOW
    assert [key for key in messages if key not in IN_SOURCE] == [], HOW
    for (_, english), translation in messages.items():
        assert set(PLACEHOLDER.findall(translation)) == set(PLACEHOLDER.findall(english)), english


@pytest.mark.parametrize("language", TRANSLATED)
def test_every_phrase_is_recognised_as_itself(language):
    def filled(template):
        return PLACEHOLDER.sub(lambda value: f"<{value[1]}>", template)

    translate = translator(language)
    for (context, english), translation in translate.messages.items():
        if context == PHRASE_CONTEXT:
            assert translate.phrase(filled(english)) == filled(translation)


@pytest.mark.parametrize(
    ("english", "german"),
    [
        ("Sample PASS is done.", "Prüfling PASS ist fertig."),
        (r"Sample {0} \1 %s. x is done.", r"Prüfling {0} \1 %s. x ist fertig."),
        (
            "Nothing was measured: the check standard has failed.",
            "Nichts wurde gemessen: das Kontrollnormal ist durchgefallen.",
        ),
        ("Nothing was measured: VISA error 7.", "Nichts wurde gemessen: VISA error 7."),
        ("Batch 7. The calibration is verified.", "Charge 7. Die Kalibrierung ist überprüft."),
        ("No such words. Sample 1 is done.", "No such words. Prüfling 1 ist fertig."),
    ],
)
def test_names_and_unknown_words_pass_through_a_translation_unchanged(english, german):
    assert translator("de").phrase(english) == german


def test_a_finding_is_translated_by_its_code_and_keeps_its_figures():
    values = {"start_hz": "30 MHz", "stop_hz": "4 GHz", "margin_db": "-2.5", "at_hz": "1.2 GHz"}
    finding = Finding(code="limit-broken", text="any words", effect="limit", values=values)
    shown = translator("cs").finding("any words", Judgement(verdict="fail", findings=[finding]))
    assert (
        shown.replace("\xa0", " ") == "30 MHz až 4 GHz nesplňuje mez: rezerva −2,5 dB při 1,2 GHz."
    )


def test_a_finding_with_an_unknown_code_or_none_is_shown_in_english():
    reason = "the moon is at -3 dB"
    newer = Judgement(
        verdict="invalid", findings=[Finding(code="moon", text=reason, effect="untrusted")]
    )
    for judgement in (newer, Judgement(verdict="invalid")):
        assert translator("cs").finding(reason, judgement) == "The moon is at −3\xa0dB."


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
