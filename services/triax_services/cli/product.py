"""The commands `triax product`."""

from collections.abc import Iterable
from typing import Annotated

import typer

from triax.archive.opening import open_archive
from triax.archive.products import find_product, products
from triax.base.errors import TriaxError
from triax.base.times import format_time
from triax.bus.connection import open_line
from triax.messages.products import ApproveRevision
from triax.recipes.revisions import Difference
from triax.settings.line import Settings
from triax.views import base as views
from triax.views.product import Product
from triax_services.cli.line_options import (
    ByOption,
    DataDirOption,
    SettingsOption,
    find_settings,
    typed,
)
from triax_services.cli.output import (
    JsonFlag,
    print_json,
    print_rows,
    print_table,
    say,
)

app = typer.Typer(help="List the plant's products and their revisions, and approve a change.")

NameArgument = Annotated[str, typer.Argument(help="The product's name or part number.")]


@app.command("list")
def list_products(
    settings_file: SettingsOption = None, data_dir: DataDirOption = None, as_json: JsonFlag = False
) -> None:
    """List the products that the stations offer, and all that have been used."""
    settings = find_settings(settings_file, data_dir)
    with open_archive(settings, or_empty=True) as archive:
        found = [each for each in products(archive, settings) if each.is_offered or each.revision]
    rows = [
        (each.product, each.part_number, each.customer, each.limit, _revision_text(each))
        for each in found
    ]
    print_rows(
        map(views.as_json, found),
        ("Product", "Part number", "Customer", "Limit", "Revision"),
        rows,
        as_json,
    )


@app.command()
def show(
    name: NameArgument,
    settings_file: SettingsOption = None,
    data_dir: DataDirOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Show a product's revisions, and the change that waits."""
    product = _find(find_settings(settings_file, data_dir), name)
    if as_json:
        print_json(views.as_json(product))
        return
    names = ", ".join(filter(None, (product.product, product.part_number, product.customer)))
    say(f"{names}: revision {_revision_text(product)}", style="bold")
    for each in product.revisions:
        when = format_time(each.at_s)
        say(f"Revision {each.revision}, {when}, by {each.by}: {each.reason}")
        _print_differences(each.differences)
    if waiting := product.waiting:
        say(f"This waits for `triax product approve --seen {waiting.version}`:", style="bold")
        _print_differences(waiting.differences)


@app.command()
def approve(
    name: NameArgument,
    reason: Annotated[str, typer.Option(metavar="TEXT", help="Why. It stays on record.")],
    version: Annotated[
        str | None,
        typer.Option(
            "--seen", metavar="VERSION", help="As `product show` gave it. A change refuses this."
        ),
    ] = None,
    by: ByOption = None,
    settings_file: SettingsOption = None,
    data_dir: DataDirOption = None,
) -> None:
    """Approve the change that waits. New batches are judged by it."""
    settings = find_settings(settings_file, data_dir)
    if settings.role != "server":
        raise TriaxError("the products are the line server's, so approve it there")
    product = _find(settings, name)
    command = typed(ApproveRevision, by, recipe=product.to_approve(version), reason=reason)
    with open_line(settings) as line:
        answer = line.ask(command).text
    _print_differences(product.waiting.differences if product.waiting else ())
    say(answer)


def _find(settings: Settings, name: str) -> Product:
    with open_archive(settings, or_empty=True) as archive:
        return find_product(archive, settings, name)


def _revision_text(product: Product) -> str:
    waits = "a change waits for approval" if product.waiting else ""
    return "; ".join(
        filter(None, (str(product.revision or "not used yet"), waits, product.problem))
    )


def _print_differences(differences: Iterable[Difference]) -> None:
    if rows := [(each.key, each.before, each.after) for each in differences]:
        print_table(("Key", "Before", "After"), rows)
