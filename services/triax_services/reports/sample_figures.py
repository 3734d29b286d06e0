"""The statistics of a stored batch's samples, for the report and the workbook."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

from triax.archive.reader import Archive, StoredResult
from triax.base.units import format_band
from triax.recipes.model import Recipe
from triax.rf.judgement import BandMargin
from triax.rf.limit import Segment
from triax.stats.repeats import Envelope
from triax.stats.sample import BandScatter, Summary, summarise_repeats
from triax_services.reports.batch_record import BatchRecord, counts


@dataclass(frozen=True)
class SampleFigures:
    name: str
    recipe: Recipe
    results: list[StoredResult]
    """Void and invalid ones too."""
    envelopes: list[Envelope]
    summary: Summary

    @property
    def counted(self) -> list[StoredResult]:
        return list(filter(counts, self.results))

    @property
    def worst(self) -> StoredResult | None:
        return min(self.counted, key=_room_db, default=None)

    @property
    def least_room_db(self) -> float:
        return min(map(_room_db, self.counted), default=math.inf)


def _room_db(stored: StoredResult) -> float:
    judgement = stored.result.judgement
    return -(judgement.peak_db or 0.0) if judgement.margin_db is None else judgement.margin_db


def sample_figures(archive: Archive, dossier: BatchRecord) -> Iterator[SampleFigures]:
    """Repeats that were judged by different recipes are not averaged: such a sample comes once for each."""
    groups: dict[tuple[str, str], list[StoredResult]] = defaultdict(list)
    # A void result is not judged again, and stays with its sample's others.
    versions = {
        one.result.labels.sample: one.result.recipe_version
        for one in dossier.results
        if not one.void
    }
    for stored in dossier.results:
        sample, version = stored.result.labels.sample, stored.result.recipe_version
        if stored.void:
            version = versions.get(sample) or next(iter(dossier.recipes))
        groups[sample, version].append(stored)
    for (name, version), results in groups.items():
        counted = [stored.result for stored in results if counts(stored)]
        curves = (archive.measurement(result).curves() for result in counted)
        envelopes = [(one.frequency_hz.copy(), one.envelope_db) for one in curves]
        summary = summarise_repeats([result.judgement for result in counted], envelopes)
        yield SampleFigures(name, dossier.recipes[version], results, envelopes, summary)


def band_name(band: Segment | BandMargin | BandScatter) -> str:
    return format_band(band.start_hz, band.stop_hz) + (
        "" if band.quantity == "level" else ", transfer impedance"
    )
