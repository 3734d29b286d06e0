"""The tables of a batch's results: by band, by way and by sample. No mean mixes ways."""

from collections.abc import Iterator, Sequence
from statistics import fmean

from triax.base.units import format_figure
from triax.production.samples import worst_result
from triax.recipes.describe import band_ends, level_text
from triax.recipes.model import Recipe
from triax.rf.limit import Segment
from triax_services.languages.translator import Translator
from triax_services.reports import typesetting as page
from triax_services.reports.batch_record import BatchRecord
from triax_services.reports.sample_figures import SampleFigures, band_name
from triax_services.reports.typesetting import Cell, Flowable, margin_cell

_WAYS_ACROSS = 4


def results_section(
    record: BatchRecord, samples: Sequence[SampleFigures], _: Translator
) -> Iterator[Flowable]:
    for way in record.ways:
        if way and any(recipe.limit for recipe in record.recipes.values()):
            yield page.para(_("Way {way}", way=way), "subheading")
        yield from band_table(record, _, way=way)
    yield from page.above_long_table(_("Samples"))
    yield _samples(samples, _)


def band_table(
    record: BatchRecord, _: Translator, *, way: str | None = None, most: int | None = None
) -> Iterator[Flowable]:
    """Gives the limit with the margins to it, in the `most` worst bands. One way has means too."""
    bands: dict[tuple[str, str], list[tuple[float, float | None]]] = {}
    for version, recipe in record.recipes.items():
        own = [each for each in record.counted if each.recipe_version == version]
        judged = [each.judgement.bands for each in own if way in (None, each.labels.way)]
        for segment, *found in zip(recipe.segments, *judged, strict=True):
            pairs = bands.setdefault((band_name(segment, _), demand(recipe, segment, _)), [])
            pairs += [(one.margin_db, one.worst_hz) for one in found if one.margin_db is not None]
    rows = []
    for key, pairs in bands.items():
        least_db, least_hz = min(pairs, key=lambda pair: pair[0], default=(None, None))
        margins_db = [pair[0] for pair in pairs]
        broken = _("{count} of {all}", count=sum(each < 0 for each in margins_db), all=len(pairs))
        mean = [] if way is None else [margin_cell(fmean(margins_db) if pairs else None, _)]
        cells: list[str | Cell] = [*key, *mean, margin_cell(least_db, _), _.hz(least_hz), broken]
        rows.append((least_db or 0.0, cells))
    columns = [
        (_("Band"), 3.7),
        (_("Limit"), 2.7),
        *([] if way is None else [(">" + _("Mean margin (dB)"), 2.6)]),
        (">" + _("Least margin (dB)"), 3.7),
        (_("at"), 2.2),
        (">" + _("Sweeps that break the limit"), 4.6),
    ]
    worst = sorted(rows, key=lambda row: row[0])[:most]
    yield from page.part_of_table(columns, [row[1] for row in rows if row in worst], len(rows), _)


def demand(recipe: Recipe, band: Segment, _: Translator) -> str:
    is_least = band.quantity == "level" and recipe.sign == "positive"
    return _.figure(f"{'≥' if is_least else '≤'} {' … '.join(band_ends(recipe, band))}")


def way_tables(record: BatchRecord, _: Translator) -> Iterator[Flowable]:
    """Gives each way's worst result side by side, and shows a way that nobody has measured."""
    ways = list(filter(None, record.ways))
    for start in range(0, len(ways), _WAYS_ACROSS):
        columns, cells = [(_("Way"), 3.5)], [Cell(_("Least margin (dB)"))]
        for way in ways[start : start + _WAYS_ACROSS]:
            own = [each for each in record.counted if each.labels.way == way]
            margins_db = [each.judgement.margin_db for each in own]
            least_db = min((each for each in margins_db if each is not None), default=None)
            worst = worst_result(own)
            verdict = page.verdict_cell(worst.judgement.verdict if worst else "not measured", _)
            text = f"{margin_cell(least_db, _).text} {verdict.text}"
            columns.append((f" {page.clipped(way, 24)}", 12 / min(len(ways), _WAYS_ACROSS)))
            cells.append(Cell(text, verdict.colour, bold=True))
        yield page.table(columns, [cells])


def _samples(samples: Sequence[SampleFigures], _: Translator) -> Flowable:
    columns = [
        (_("Sample"), 4),
        (">" + _("Repeats"), 3),
        (">" + _("Mean peak (dB)"), 2.2),
        (">" + _("U, Type A (dB)"), 1.9),
        (">" + _("Least margin (dB)"), 2.2),
        (">" + _("Verdict"), 2.6),
        (">" + _("Whole sample"), 2.6),
    ]
    rows = [
        (
            sample.title(_),
            str(sample.summary.n),
            _.figure(level_text(sample.recipe, sample.summary.peak.mean_db)),
            _.figure(format_figure(sample.summary.peak.expanded_uncertainty_db)),
            margin_cell(sample.worst.judgement.margin_db if sample.worst else None, _),
            page.verdict_cell(sample.summary.verdict if sample.worst else "not measured", _),
            page.verdict_cell(sample.whole_verdict, _),
        )
        for sample in samples
    ]
    width = None if any(sample.way for sample in samples) else -1
    return page.table(columns[:width], [row[:width] for row in rows])
