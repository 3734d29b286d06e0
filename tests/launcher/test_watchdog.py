import itertools

import pytest

from triax_services.launcher import watchdog


@pytest.mark.parametrize(
    ("turns", "signs"),
    [
        (itertools.count(1), 20),
        (itertools.repeat(0), 20),  # a long start, such as a migration
        (itertools.chain([1, 2], itertools.repeat(3)), 3 + 4),
    ],
)
def test_signs_of_life_end_when_the_loop_has_stood_still_for_too_long(monkeypatch, turns, signs):
    given, looks = [], itertools.count(1)

    class Clock:
        def sleep(seconds):
            if next(looks) == 20:
                raise TimeoutError

    monkeypatch.setattr(watchdog, "time", Clock)
    life = watchdog.SignsOfLife()
    life.watch(lambda: next(turns), patience_s=4 * watchdog.SIGN_EVERY_S)
    with pytest.raises(TimeoutError):
        life._run(lambda: given.append(1))
    assert len(given) == signs
