"""A campaign's statistics as JSON objects and as sheets. Levels are negative in both."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from triax.base.errors import TriaxError
from triax.base.units import format_band
from triax.formats.tables.workbook import table_text
from triax.formats.text import read_bytes
from triax.offline.campaign import Campaign, Group, Repeat, Sample
from triax.rf.limit import Segment
from triax.stats.repeats import Scatter
from triax.stats.sample import Summary
from triax_services.reports.sheets import Sheet

TITLES = ("samples", "repeats", "groups", "envelopes", "left-out")

_OUR_HEADINGS = re.compile(
    r"(?:sample|group|file)\W(?:way|method|repeat|n|frequency_hz\Wmean_envelope_db|reason)\b"
)
_FACTS = ["method", "tube_m", "sample_length_m", "connector", "group"]
_FIGURES = [
    "mean_db",
    "variance_db2",
    "standard_uncertainty_db",
    "expanded_uncertainty_db",
    "min_db",
    "max_db",
]


def band_title(band: Segment) -> str:
    return format_band(band.start_hz, band.stop_hz) + ("" if band.quantity == "level" else " Z_T")


def file_names(files: Sequence[Path]) -> str:
    return " + ".join(map(str, files))


def _facts(sample: Sample) -> dict[str, object]:
    recipe, name = sample.recipe, sample.name
    values = (
        recipe.method,
        recipe.fixture.coupling_length_m,
        recipe.cable.sample_length_m,
        name.connector,
        name.group,
    )
    return dict(zip(_FACTS, values, strict=True))


def _names(sample: Sample) -> dict[str, str]:
    """Gives the first columns of a sample's rows. Only a product with ways has one for them."""
    return {"sample": sample.name.label} | ({"way": sample.name.way} if sample.name.way else {})


def _name_columns(campaign: Campaign) -> list[str]:
    return list(_names(campaign.samples[0])) if campaign.samples else ["sample"]


def sample_object(sample: Sample, campaign: Campaign) -> dict[str, Any]:
    return {
        "sample": sample.name.label,
        "way": sample.name.way,
        "sample_verdict": campaign.whole_verdict(sample),
        **sample.summary.model_dump(),
        **_facts(sample),
        "confidence": campaign.uncertainty.confidence,
        "laboratory_db": campaign.uncertainty.laboratory_db,
        "repeats": [_repeat_object(repeat) for repeat in sample.repeats],
        "left_out": [
            {"files": list(map(str, one.files)), "reason": one.reason} for one in sample.left_out
        ],
        "warnings": sample.warnings,
    }


def _repeat_object(repeat: Repeat) -> dict[str, Any]:
    figures = repeat.judgement.model_dump(include={"verdict", "peak_db", "peak_hz", "margin_db"})
    margins_db = [band.margin_db for band in repeat.judgement.bands]
    return {
        "repeat": repeat.number,
        "files": list(map(str, repeat.files)),
        **figures,
        "band_margins_db": margins_db,
    }


def group_object(group: Group) -> dict[str, Any]:
    samples = [sample.name.label for sample in group.samples]
    names = {"sample": None, "way": group.samples[0].name.way, "group": group.label}
    return {**names, **group.summary.model_dump(), "samples": samples, "holds": group.holds}


def _segments(campaign: Campaign) -> Sequence[Segment]:
    """Returns the limit's bands. A file's name sets no limit, so all samples share one."""
    return campaign.samples[0].recipe.segments if campaign.samples else ()


def _summary_columns(campaign: Campaign) -> list[str]:
    quantities = ["peak", *(f"margin {band_title(band)}" for band in _segments(campaign))]
    return [
        "n",
        "verdict",
        "range_db",
        *(f"{quantity} {figure}" for quantity in quantities for figure in _FIGURES),
    ]


def _summary_cells(summary: Summary, campaign: Campaign) -> list[object]:
    scatters = [summary.peak, *(summary.bands or [Scatter(n=0)] * len(_segments(campaign)))]
    figures = [getattr(scatter, figure) for scatter in scatters for figure in _FIGURES]
    return [summary.n, summary.verdict, summary.range_db, *figures]


def samples_sheet(campaign: Campaign) -> Sheet:
    uncertainty = campaign.uncertainty
    extra = ["confidence", "laboratory_db", "within_laboratory", "left_out", "reasons", "warnings"]
    rows = [
        [
            *_names(sample).values(),
            *_facts(sample).values(),
            *_summary_cells(sample.summary, campaign),
            uncertainty.confidence,
            uncertainty.laboratory_db,
            {True: "yes", False: "no", None: None}[sample.summary.within_laboratory],
            len(sample.left_out),
            " | ".join(sample.summary.reasons),
            " | ".join(sample.warnings),
        ]
        for sample in campaign.samples
    ]
    return [*_name_columns(campaign), *_FACTS, *_summary_columns(campaign), *extra], rows


def _repeats_sheet(campaign: Campaign) -> Sheet:
    figures = ("verdict", "peak_db", "peak_hz")
    margins = [f"margin {band_title(band)} db" for band in _segments(campaign)]
    rows = [
        [
            *_names(sample).values(),
            repeat.number,
            *(getattr(repeat.judgement, figure) for figure in figures),
            *(band.margin_db for band in repeat.judgement.bands),
            file_names(repeat.files),
        ]
        for sample in campaign.samples
        for repeat in sample.repeats
    ]
    return [*_name_columns(campaign), "repeat", *figures, *margins, "file"], rows


def _envelope_rows(sample: Sample) -> Iterator[list[object]]:
    envelope, names = sample.envelope, _names(sample).values()
    curves = (envelope.frequency_hz, envelope.mean_db, envelope.lower_db, envelope.upper_db)
    return ([*names, *point] for point in zip(*(curve.tolist() for curve in curves), strict=True))


def all_sheets(campaign: Campaign, groups: Sequence[Group]) -> dict[str, Sheet]:
    envelopes = [row for sample in campaign.samples for row in _envelope_rows(sample)]
    group_rows = [[group.label, *_summary_cells(group.summary, campaign)] for group in groups]
    curves = ["mean_envelope_db", "lower_envelope_db", "upper_envelope_db"]
    sheets: list[Sheet] = [
        samples_sheet(campaign),
        _repeats_sheet(campaign),
        (["group", *_summary_columns(campaign)], group_rows),
        ([*_name_columns(campaign), "frequency_hz", *curves], envelopes),
        (["file", "reason"], [[file_names(one.files), one.reason] for one in campaign.left_out]),
    ]
    return dict(zip(TITLES, sheets, strict=True))


def is_ours(path: Path) -> bool:
    """Whether a file is one of these sheets, and so no sweep."""
    try:
        start = table_text(read_bytes(path))[:100]
    except TriaxError:
        return False
    return _OUR_HEADINGS.match(start) is not None
