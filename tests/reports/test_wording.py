from pathlib import Path
from string import Formatter
from typing import get_args

import pytest
from babel.messages.extract import extract_from_dir, extract_from_file

from triax.messages.decisions import DecisionKind
from triax.messages.measuring import EquipmentKind
from triax.rf.judgement import Verdict
from triax.rf.methods import zones
from triax.views.batch import ConditionCode
from triax_services.reports import wording
from triax_services.reports.report_outcome import CONDITIONS
from triax_services.reports.report_setup import EQUIPMENT, METHODS


def templates():
    marked = extract_from_dir(Path(wording.__file__).parent, keywords={"_": None})
    return {
        *(each[2] for each in marked),
        *(each[1] for each in extract_from_file("python", zones.__file__, {"phrase": None})),
        *(CONDITIONS[code] for code in get_args(ConditionCode)),
        *(EQUIPMENT[kind] for kind in get_args(EquipmentKind)),
        *METHODS.values(),
        *get_args(DecisionKind),
        *({*get_args(Verdict), "incomplete", "not measured"} - {"invalid"}),
    }


def fields(template):
    return {(name, form) for _, name, form, _ in Formatter().parse(template) if name}


@pytest.mark.parametrize("language", ["cs", "de"])
def test_every_template_has_a_translation_with_the_same_values(language):
    catalogue = wording.catalogue(language)
    assert set(catalogue) == templates(), f"edit reports/locales/{language}.po"
    assert [text for text in catalogue if fields(text) != fields(catalogue[text])] == []
