"""The statistics of a stored batch's samples, for the report and the workbook."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

from triax.archive.reader import Archive, StoredResult
from triax.base.units import format_band
from triax.messages.measuring import Result
from triax.production.samples import worst_result
from triax.recipes.model import Recipe
from triax.rf.judgement import BandMargin
from triax.rf.limit import Segment
from triax.stats.repeats import Envelope
from triax.stats.sample import BandScatter, Summary, summarise_repeats
from triax_services.reports.batch_record import BatchRecord, counts


@dataclass(frozen=True)
class SampleFigures:
    """One sample's results with their statistics."""

    name: str
    recipe: Recipe
    results: list[StoredResult]
    """Void and invalid ones too."""
    envelopes: list[Envelope]
    summary: Summary

    @property
    def counted(self) -> list[Result]:
        return [stored.result for stored in self.results if counts(stored)]

    @property
    def worst(self) -> Result | None:
        return worst_result(self.counted)


def sample_figures(archive: Archive, record: BatchRecord) -> Iterator[SampleFigures]:
    """Yields each sample, once for each recipe that judged it, since those cannot be averaged."""
    groups: dict[tuple[str, str], list[StoredResult]] = defaultdict(list)
    # A void result is not judged again, and stays with its sample's others.
    versions = {
        one.result.labels.sample: one.result.recipe_version
        for one in record.results
        if not one.void
    }
    for stored in record.results:
        sample, version = stored.result.labels.sample, stored.result.recipe_version
        if stored.void:
            version = versions.get(sample) or next(iter(record.recipes))
        groups[sample, version].append(stored)
    for (name, version), results in groups.items():
        counted = [stored.result for stored in results if counts(stored)]
        curves = (archive.measurement(result).curves() for result in counted)
        envelopes = [(one.frequency_hz.copy(), one.envelope_db) for one in curves]
        recipe = record.recipes[version]
        judgements = [result.judgement for result in counted]
        summary = summarise_repeats(judgements, envelopes, recipe.uncertainty)
        yield SampleFigures(name, recipe, results, envelopes, summary)


def band_name(band: Segment | BandMargin | BandScatter) -> str:
    span = format_band(band.start_hz, band.stop_hz)
    return span if band.quantity == "level" else f"{span}, transfer impedance"
