"""A batch's test report, as a PDF: a certificate of one page, and an annex."""

import time
from collections.abc import Iterable

from reportlab.platypus import PageBreak

from triax.archive.reader import Archive
from triax.base.errors import TriaxError
from triax.base.times import format_time
from triax.messages.base import derive_id
from triax.settings.report import ReportSettings
from triax.version import VERSION
from triax.views.batch import Batch
from triax_services.languages.translator import Language, translator
from triax_services.reports import typesetting as page
from triax_services.reports.batch_record import BatchRecord, open_batch_record
from triax_services.reports.certificate import certificate, marks
from triax_services.reports.report_evaluation import evaluation_section
from triax_services.reports.report_history import (
    decisions_section,
    excluded_section,
    revisions_section,
    trace_section,
)
from triax_services.reports.report_outcome import batch_section
from triax_services.reports.report_results import results_section
from triax_services.reports.report_samples import samples_section
from triax_services.reports.report_setup import calibration_section, setup_section
from triax_services.reports.report_uncertainty import uncertainty_section
from triax_services.reports.sample_figures import sample_figures
from triax_services.reports.typesetting import Flowable

_NOT_PRINTED = {"due", "samples_owed", "changes_at_s", "waiting_since_s"}


def batch_pdf(
    archive: Archive, batch: Batch, site: str, issuer: ReportSettings, language: Language
) -> bytes:
    """Returns the report of the batch as the archive holds it now, whether open or closed."""
    _, issuer = translator(language), issuer.model_copy(update={"company": issuer.company or site})
    with open_batch_record(archive, batch.batch_id) as record:
        samples, number = list(sample_figures(archive, record)), _number(record, site, issuer)
        sections: dict[str, Iterable[Flowable]] = {
            _("Batch and release"): batch_section(record, site, _),
            _("Set-up and limit"): setup_section(record, _),
            _("Equipment and calibration"): calibration_section(archive, record, _),
            _("Samples"): samples_section(archive, samples, _),
            _("Voided and invalid sweeps"): excluded_section(record, _),
            _("Revisions"): revisions_section(record, _),
            _("Decisions"): decisions_section(record, _),
            _("Evaluation"): evaluation_section(record, _),
            _("Uncertainty and decision rule"): uncertainty_section(record, samples, _),
            _("Traceability"): trace_section(archive, record, _),
        }
        story = [
            page.one_page(certificate(archive, record, issuer, number, _)),
            PageBreak(),
            page.para(_("Annex A: results"), "part", page.BLUE),
            *results_section(record, samples, _),
            page.para(_("Annex B: technical record"), "part", page.BLUE),
        ]
        for index, (title, flowables) in enumerate(sections.items(), 1):
            parts = list(flowables) or [page.para(_("There is no result yet."))]
            story += page.section(f"B.{index}  {title}", parts)
    story.append(page.note(_("End of the report.")))
    issued = format_time(time.time()) + time.strftime(" UTC%z")
    return page.typeset(
        story,
        title=_("Screening test report: batch {batch}", batch=record.batch.batch),
        author=issuer.company or "",
        footer=_("Report {number}, issued {time}", number=number, time=issued)
        + f" · Triax {VERSION}",
        marks=list(marks(record, _)),
        _=_,
    )


def _number(record: BatchRecord, site: str, issuer: ReportSettings) -> str:
    """Returns a checksum of all that the report is made from, but for its language and date."""
    try:
        logo = issuer.logo.read_bytes() if issuer.logo else b""
    except OSError as error:
        raise TriaxError(f"report.logo: cannot read {issuer.logo}: {error.strerror}") from None
    batches = (record.batch, *(each.batch for each in record.related))
    digits = derive_id(
        [each.model_dump_json(exclude=_NOT_PRINTED) for each in batches],
        [(each.result.id, each.result.at_s, bool(each.void)) for each in record.results],
        [(place, check.id) for place, check in record.checks],
        (site, issuer.company, issuer.address, logo, VERSION),
    ).upper()
    return f"{digits[:4]}-{digits[4:8]}-{digits[8:12]}"
