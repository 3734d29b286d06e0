"""The line tells the recorded story. Its answers may gain keys, and change in no other way.

If a change is meant, record anew with `python -m tests.system.story`, and review the diff.
"""

import difflib
import json

import pytest

from tests.system.story import CHAPTERS, RECORDING, as_text, tell
from tests.system.user import with_keys_of

pytestmark = pytest.mark.timeout(600)


@pytest.fixture(scope="module")
def told(tmp_path_factory):
    return tell(tmp_path_factory.mktemp("story"))


def differences(recorded, told):
    """Gives a diff for each step that differs, under the step's title."""
    then, now = ([step["step"] for step in steps] for steps in (recorded, told))
    for tag, start, end, new_start, new_end in difflib.SequenceMatcher(
        None, then, now, autojunk=False
    ).get_opcodes():
        old, new = recorded[start:end], told[new_start:new_end]
        pairs = zip(old, new, strict=True) if tag == "equal" else [(old, new)]
        for before, after in pairs:
            title = before["step"] if tag == "equal" else "other steps"
            texts = as_text(before), as_text(with_keys_of(before, after))
            yield from difflib.unified_diff(
                *map(str.splitlines, texts), f"recorded: {title}", "now", n=6, lineterm=""
            )


@pytest.mark.parametrize("chapter", [each.__name__ for each in CHAPTERS])
def test_the_chapter_is_as_recorded(told, chapter):
    recorded = json.loads(RECORDING.read_text(encoding="utf-8"))[chapter]
    assert not any("in vain" in step["step"] or "error" in step for step in recorded)
    assert chapter in told, "the story broke off in an earlier chapter"
    if found := list(differences(recorded, told[chapter])):
        pytest.fail("\n".join(found), pytrace=False)
