"""The mishap campaign: failing parts on benches that went wrong, and any part on sound ones."""

from collections import Counter
from dataclasses import replace

import numpy as np

from tests.mishaps.benches import draw_rig, skin_loss_db
from tests.mishaps.circuit import OPEN_OHM, PORT_OHM, Line, Series, Shunt
from triax import Bench, Sweep, judge
from triax.rf.judgement import IN_DOUBT

FAILS_BY_DB = (1.0, 8.0)
SOUND_MARGINS_DB = (1.0, 25.0)


def _attenuator(loss_db):
    return Line(PORT_OHM, 0.1e-9, loss_db)


def _bare_end(rig, random):
    fringe = Shunt(2j * np.pi * rig.frequency_hz * random.uniform(10e-15, 100e-15))
    return (Line(PORT_OHM, random.uniform(0, 0.15e-9), 0.02), fringe), OPEN_OHM


def _load(random):
    return (Line(PORT_OHM, random.uniform(0, 0.2e-9)),), random.uniform(48.5, 51.5)


def attenuator_in_receiver_lead(rig, random):
    loss_db = random.choice([1, 2, 3, 6, 10, 20, 30])
    return replace(rig, receiver_lead=(_attenuator(loss_db),))


def receiver_lead_damaged(rig, random):
    loss_db = skin_loss_db(rig.frequency_hz, random.uniform(1, 10))
    return replace(rig, receiver_lead=(_attenuator(loss_db),))


def receiver_lead_absorbs_a_band(rig, random):
    detuning = (rig.frequency_hz - random.uniform(1e9, 6e9)) / random.uniform(0.4e9, 1.5e9)
    return replace(rig, receiver_lead=(_attenuator(random.uniform(3, 15) / (1 + detuning**2)),))


def lead_added_after_calibration(rig, random):
    metres = random.uniform(0.5, 3)
    lead = Line(PORT_OHM, metres * 4.8e-9, skin_loss_db(rig.frequency_hz, metres * 1.2))
    return replace(rig, receiver_lead=(lead,))


def receiver_pin_not_mated(rig, random):
    gap = Series(1 / (2j * np.pi * rig.frequency_hz * random.uniform(0.02e-12, 2e-12)))
    return replace(rig, receiver_lead=(gap,))


def receiver_lead_off(rig, random):
    return replace(rig, tube_replaced=_bare_end(rig, random))


def receiver_on_load(rig, random):
    return replace(rig, tube_replaced=_load(random))


def receiver_on_short(rig, random):
    return replace(rig, tube_replaced=((Line(PORT_OHM, random.uniform(0, 0.1e-9)),), 0.0))


def receiver_on_another_cable(rig, random):
    parts = (*rig.cable_front, rig.cable_in_tube, *rig.cable_back)
    return replace(rig, tube_replaced=(parts, rig.load_ohm))


def tube_empty(rig, random):
    return replace(rig, tube_replaced=(rig.tube_front, OPEN_OHM))


def screen_not_clamped(rig, random):
    return replace(rig, short_ohm=OPEN_OHM)


def clamp_corroded(rig, random):
    return replace(rig, short_ohm=random.uniform(10, 300))


def damping_resistor_left_in(rig, random):
    *before, last = rig.tube_front
    return replace(rig, tube_front=(*before, Series(random.choice([47, 100, 220, 470])), last))


def wrong_tube(rig, random):
    ratio = random.choice([1 / 3, 0.5, 2, 3])
    tube = replace(rig.tube, delay_s=rig.tube.delay_s * ratio)
    cable = replace(rig.cable_in_tube, delay_s=rig.cable_in_tube.delay_s * ratio)
    return replace(rig, tube=tube, cable_in_tube=cable)


def source_lead_off(rig, random):
    return replace(rig, cable_replaced=_bare_end(rig, random))


def source_on_load(rig, random):
    return replace(rig, cable_replaced=_load(random))


def source_on_open_attenuator(rig, random):
    return replace(rig, cable_replaced=((_attenuator(random.choice([3, 6, 10, 20])),), OPEN_OHM))


def source_pin_not_mated(rig, random):
    gap = Series(1 / (2j * np.pi * rig.frequency_hz * random.uniform(0.02e-12, 2e-12)))
    return replace(rig, source_lead=(gap,))


def sample_not_terminated(rig, random):
    return replace(rig, load_ohm=random.choice([0.0, OPEN_OHM]))


def leads_swapped(rig, random):
    return replace(rig, swapped=True)


def nothing_connected(rig, random):
    return receiver_lead_off(source_lead_off(rig, random), random)


def both_on_loads(rig, random):
    return receiver_on_load(source_on_load(rig, random), random)


def noisy_receiver(rig, random):
    return replace(rig, noise_db=random.uniform(-85, -50))


def _for_a_while(mishap):
    """Makes a mishap last for only a stretch of the sweep: that around the part's worst peak."""

    def sweep(rig, random):
        sound, faulty = rig.sweep(random), mishap(rig, random).sweep(random)
        worst_hz = judge(sound, rig.recipe).margin_hz or 3e9
        below_hz, above_hz = random.uniform(0.25e9, 3e9, 2)
        during = (rig.frequency_hz > worst_hz - below_hz) & (rig.frequency_hz < worst_hz + above_hz)
        parameters = {
            name: np.where(during, faulty.parameters[name], values)
            for name, values in sound.parameters.items()
        }
        return Sweep(frequency_hz=rig.frequency_hz, parameters=parameters)

    return sweep


def _throughout(mishap):
    return lambda rig, random: mishap(rig, random).sweep(random)


MISHAPS = {
    mishap.__name__: _throughout(mishap)
    for mishap in (
        attenuator_in_receiver_lead,
        receiver_lead_damaged,
        receiver_lead_absorbs_a_band,
        lead_added_after_calibration,
        receiver_pin_not_mated,
        receiver_lead_off,
        receiver_on_load,
        receiver_on_short,
        receiver_on_another_cable,
        tube_empty,
        screen_not_clamped,
        clamp_corroded,
        damping_resistor_left_in,
        wrong_tube,
        source_lead_off,
        source_on_load,
        source_on_open_attenuator,
        source_pin_not_mated,
        sample_not_terminated,
        leads_swapped,
        nothing_connected,
        both_on_loads,
        noisy_receiver,
    )
} | {
    "receiver_contact_lost_for_a_while": _for_a_while(receiver_lead_off),
    "source_contact_lost_for_a_while": _for_a_while(source_lead_off),
    "sample_pulled_out_for_a_while": _for_a_while(tube_empty),
}


def _judged(sweep, rig, random):
    """Judges one half of the sweeps as the line would, and the other half as bare files."""
    if random.random() < 0.5:
        return judge(sweep, rig.recipe)
    return judge(sweep, rig.recipe, Bench(noise_floor=rig.floor(random), calibrated=True))


def faulty_trial(seed):
    """Returns the name of a mishap, and the judgement of a failing part that suffered it."""
    random = np.random.default_rng([1, seed])
    name = list(MISHAPS)[seed % len(MISHAPS)]
    rig = draw_rig(random).with_margin(-random.uniform(*FAILS_BY_DB))
    return name, _judged(MISHAPS[name](rig, random), rig, random)


def sound_trial(seed):
    """Returns the true margin of a part on a sound bench, and its judgement. One in five fails."""
    random = np.random.default_rng([2, seed])
    margin_db = random.uniform(*SOUND_MARGINS_DB) if seed % 5 else -random.uniform(*FAILS_BY_DB)
    rig = draw_rig(random).with_margin(margin_db)
    return margin_db, _judged(rig.sweep(random), rig, random)


def false_passes(sweeps):
    """Counts, for each mishap, the failing parts that were let through."""
    trials = map(faulty_trial, range(sweeps))
    return Counter(name for name, judged in trials if judged.verdict not in ("fail", "invalid"))


def false_alarms(sweeps):
    """Counts the sound benches that were refused or unproven, by the code of the first finding."""
    trials = map(sound_trial, range(sweeps))
    return Counter(judged.findings[0].code for _, judged in trials if judged.verdict in IN_DOUBT)
