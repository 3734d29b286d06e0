"""The rules, which read the record and say which alerts should stand.

The archive keeps how far each has read under its name, so a rule is not renamed.
"""

from triax_services.alerter.reading import Rule
from triax_services.alerter.rules import batches, benches, margins, plant, trends, turns

RULES: tuple[Rule, ...] = (
    margins.failures,
    margins.rejudgings,
    margins.warning_band,
    benches.invalid_runs,
    benches.check_standards,
    benches.calibrations,
    plant.revisions,
    plant.equipment,
    trends.drifts,
    batches.waiting,
    batches.suspects,
    turns.turned_batches,
    turns.gaps,
)
