"""Yield, Cpk and Ppk by product and month, as a table, a workbook or a PDF."""

from triax.archive.first_pass import monthly_quality
from triax.archive.reader import Archive
from triax.base.errors import TriaxError
from triax.base.phrases import phrase
from triax.base.times import format_time
from triax.base.units import format_figure
from triax.settings.report import ReportSettings
from triax.version import VERSION
from triax.views.quality import FIRST_PASS, Quality
from triax_services.languages.translator import Language, Translator, translator
from triax_services.reports.sheets import csv_file, xlsx_file

METHOD = (
    *FIRST_PASS,
    phrase(
        "Cpk and Ppk are of those margins against zero. Cpk rests on the scatter within batches, "
        "and Ppk on all scatter. The process is not stable where the batches' means differ by "
        "more than the scatter within batches explains. Limits are told apart by their figures, "
        "of which the code beside the name is a checksum."
    ),
)


def quality_file(
    archive: Archive,
    form: str,
    site: str,
    issuer: ReportSettings,
    since_s: float | None,
    before_s: float | None,
    product: str | None,
    language: Language,
) -> bytes:
    """Returns the file's content, for the samples begun in the span. The language is a PDF's."""
    rows = monthly_quality(archive, since_s, before_s, product)
    if not rows:
        raise TriaxError(
            f"no sample of {product or 'any product'} was first judged by a limit in that span"
        )
    now_s, _ = archive.now_s(), translator(language if form == "pdf" else "en")
    about = [
        (_("Site"), site),
        (_("From"), _("the first record") if since_s is None else format_time(since_s)),
        (_("To"), format_time(now_s if before_s is None else min(before_s - 1, now_s))),
        (_("Written"), f"{format_time(now_s)}, Triax {VERSION}"),
    ]
    if form == "pdf":
        return _pdf(rows, about, issuer.company or site, issuer, _)
    sheet = list(Quality.model_fields), [list(row.model_dump().values()) for row in rows]
    if form == "csv":
        return csv_file(*sheet)
    about += [("Method", text) for text in METHOD]
    return xlsx_file({"Yield": sheet, "About": (("name", "value"), about)})


def _pdf(
    rows: list[Quality],
    about: list[tuple[str, str]],
    company: str,
    issuer: ReportSettings,
    _: Translator,
) -> bytes:
    from triax_services.reports import typesetting as pdf

    def cells(row: Quality) -> list[str | pdf.Cell]:
        cpk, low, high, ppk = (
            _.figure(format_figure(index))
            for index in (row.cpk, row.cpk_low, row.cpk_high, row.ppk)
        )
        return [
            row.month,
            f"{row.limit}\n{row.limit_version}",
            str(row.samples),
            pdf.Cell(str(row.failed_samples), pdf.RED if row.failed_samples else pdf.INK),
            pdf.Cell(_.figure(row.yield_text), bold=True),
            f"{cpk}\n({_('{start} to {stop}', start=low, stop=high)})" if cpk else "–",
            ppk or "–",
            pdf.Cell(_.phrase(row.note), pdf.RED if row.stable is False else pdf.GREY),
        ]

    title = _("First-pass yield and capability")
    columns = (
        *((_("Month"), 15), (_("Limit"), 32), (">" + _("Samples"), 16), (">" + _("Failed"), 14)),
        *((">" + _("First-pass yield"), 20), (">Cpk (95 %)", 34), (">Ppk", 11), (_("Note"), 56)),
    )
    story = [
        pdf.letterhead(company, issuer.address, issuer.logo),
        pdf.para(title, "title", pdf.BLUE),
        pdf.facts(about),
    ]
    for product in dict.fromkeys(row.product for row in rows):
        own = [cells(row) for row in rows if row.product == product]
        story += [*pdf.above_long_table(product), pdf.table(columns, own)]
    story += pdf.section(_("How it is counted"), [pdf.para(_.phrase(text)) for text in METHOD])
    return pdf.typeset(story, title=title, author=company, footer=company, marks=(), _=_)
