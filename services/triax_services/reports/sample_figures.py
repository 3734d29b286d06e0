"""The statistics of a stored batch's samples, for the report and the workbook."""

from collections.abc import Iterator
from dataclasses import dataclass

from triax.archive.reader import Archive, StoredResult
from triax.base.grouping import grouped_by
from triax.messages.measuring import Labels, Result
from triax.production.samples import deciding_result, worst_result
from triax.recipes.model import Recipe
from triax.rf.judgement import BandMargin
from triax.rf.limit import Segment
from triax.stats.repeats import Envelope
from triax.stats.sample import BandScatter, Summary, summarise_repeats
from triax_services.languages.translator import ENGLISH, Translator
from triax_services.reports.batch_record import BatchRecord, counts


@dataclass(frozen=True)
class SampleFigures:
    """The results of one sample, or of one of its ways, with their statistics."""

    name: str
    way: str
    recipe: Recipe
    results: list[StoredResult]
    """Void and invalid ones too."""
    envelopes: list[Envelope]
    summary: Summary
    whole_verdict: str
    """The sample's: that of its worst way, or `incomplete` while it lacks a way or a repeat."""

    def title(self, _: Translator) -> str:
        return sample_title(self.results[0].result.labels, _)

    @property
    def counted(self) -> list[Result]:
        return [stored.result for stored in self.results if counts(stored)]

    @property
    def worst(self) -> Result | None:
        return worst_result(self.counted)


def sample_figures(archive: Archive, record: BatchRecord) -> Iterator[SampleFigures]:
    """Yields each sample once for each way and each recipe, since those cannot be averaged."""
    whole = grouped_by(record.counted, lambda result: result.labels.sample)
    # A void result is not judged again, and stays with its sample's others.
    versions = {
        one.result.labels.sample: one.result.recipe_version
        for one in record.results
        if not one.void
    }

    def key(stored: StoredResult) -> tuple[str, str, str]:
        labels, version = stored.result.labels, stored.result.recipe_version
        if stored.void:
            version = versions.get(labels.sample) or next(iter(record.recipes))
        return labels.sample, labels.way, version

    for (name, way, version), results in grouped_by(record.results, key).items():
        counted = [stored.result for stored in results if counts(stored)]
        curves = (archive.measurement(result).curves() for result in counted)
        envelopes = [(one.frequency_hz.copy(), one.envelope_db) for one in curves]
        recipe = record.recipes[version]
        judgements = [result.judgement for result in counted]
        summary = summarise_repeats(judgements, envelopes, recipe.uncertainty)
        deciding = deciding_result(whole.get(name, []), record.batch.repeats)
        verdict = deciding.judgement.verdict if deciding else "incomplete"
        yield SampleFigures(name, way, recipe, results, envelopes, summary, verdict)


def sample_title(labels: Labels, _: Translator) -> str:
    return _("{sample}, way {way}", **vars(labels)) if labels.way else labels.sample


def band_name(band: Segment | BandMargin | BandScatter, _: Translator = ENGLISH) -> str:
    span = _("{start} to {stop}", start=_.hz(band.start_hz), stop=_.hz(band.stop_hz))
    return span if band.quantity == "level" else _("{band}, transfer impedance", band=span)
