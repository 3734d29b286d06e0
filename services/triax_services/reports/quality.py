"""Yield, Cpk and Ppk by product and month, as a table, a workbook or a PDF."""

from triax.archive.first_pass import monthly_quality
from triax.archive.reader import Archive
from triax.base.errors import TriaxError
from triax.base.times import format_time
from triax.settings.report import ReportSettings
from triax.version import VERSION
from triax.views.quality import FIRST_PASS, Quality
from triax_services.reports.sheets import csv_file, xlsx_file

TITLE = "First-pass yield and capability"
METHOD = (
    *FIRST_PASS,
    "Cpk and Ppk are of those margins against zero. Cpk rests on the scatter within batches, and "
    "Ppk on all scatter. The process is not stable where the batches' means differ by "
    "more than the scatter within batches explains. Limits are told apart by their figures, "
    "of which the code beside the name is a checksum.",
)
_COLUMNS = (
    *(("Month", 17), ("Limit", 40), (">Samples", 20), (">Failed", 16), (">First-pass yield", 22)),
    *((">Cpk (95 %)", 28), (">Ppk", 13), ("Note", 42)),
)


def quality_file(
    archive: Archive,
    form: str,
    site: str,
    issuer: ReportSettings,
    since_s: float | None,
    before_s: float | None,
    product: str | None,
) -> bytes:
    """Returns the content of the file, for the samples begun within the span."""
    rows = monthly_quality(archive, since_s, before_s, product)
    if not rows:
        raise TriaxError(
            f"no sample of {product or 'any product'} was first judged by a limit in that span"
        )
    now_s = archive.now_s()
    about = [
        ("Site", site),
        ("From", "the first record" if since_s is None else format_time(since_s)),
        ("To", format_time(now_s if before_s is None else min(before_s - 1, now_s))),
        ("Written", f"{format_time(now_s)}, by Triax {VERSION}"),
    ]
    if form == "pdf":
        return _pdf(rows, about, issuer.company or site, issuer)
    sheet = list(Quality.model_fields), [list(row.model_dump().values()) for row in rows]
    if form == "csv":
        return csv_file(*sheet)
    about += [("Method", text) for text in METHOD]
    return xlsx_file({"Yield": sheet, "About": (("name", "value"), about)})


def _pdf(
    rows: list[Quality], about: list[tuple[str, str]], company: str, issuer: ReportSettings
) -> bytes:
    from triax_services.reports import typesetting as pdf

    def cells(row: Quality) -> list[str | pdf.Cell]:
        return [
            row.month,
            f"{row.limit}\n{row.limit_version}",
            str(row.samples),
            pdf.Cell(str(row.failed_samples), pdf.RED if row.failed_samples else pdf.INK),
            pdf.Cell(row.yield_text, bold=True),
            "–" if row.cpk is None else f"{row.cpk:.2f}\n({row.cpk_low:.2f} to {row.cpk_high:.2f})",
            "–" if row.ppk is None else f"{row.ppk:.2f}",
            pdf.Cell(row.note, pdf.RED if row.stable is False else pdf.GREY),
        ]

    story = [
        pdf.letterhead(company, issuer.address, issuer.logo),
        pdf.para(TITLE, "title", pdf.BLUE),
        pdf.facts(about),
    ]
    for product in dict.fromkeys(row.product for row in rows):
        own = [cells(row) for row in rows if row.product == product]
        story += [*pdf.above_long_table(product), pdf.table(_COLUMNS, own)]
    story += pdf.section("How it is counted", [pdf.para(text) for text in METHOD])
    return pdf.typeset(story, title=TITLE, author=company, footer=company, marks=())
