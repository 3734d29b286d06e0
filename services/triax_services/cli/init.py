"""`triax init` writes a plant's first settings and product."""

import json
import os
from pathlib import Path
from typing import Annotated

import typer

from triax.base.errors import TriaxError
from triax.recipes.builtin import LIMITS
from triax.settings.line import FILE_NAME

_SETTINGS = """\
# The settings of one line. Restart `triax up` after a change. A relative path counts from here.
format = 1
site = "plant"   # heads each alert
line = "line-1"
data_dir = {data_dir}   # the record; it needs a local disk
backup_dir = {backup_dir}   # gets a copy each minute; put it on another disk
recipe_dir = "recipes"   # a file for each product
default_recipe = "first-product"   # for a batch that is opened without a product

# One section for each bench. Without any, the line takes files only.
{off}[[stations]]
{off}name = "bench-1"
{off}resource = {resource}   # the analyser's address
# language = "cs"   # of the station's page: en, cs or de
# check_standard_hours = 8   # if the bench has a check standard
#
# Its equipment, as on the certificates. Results and reports name it, so enter only what is true.
# analyser = {{ number = "PM-1", certificate = "K-1", due = 2000-12-31 }}
# calibration_kit = {{ number = "PM-2", certificate = "K-2", due = 2000-12-31 }}
# standard = {{ number = "PM-3", certificate = "K-3", due = 2000-12-31 }}
# tube = {{ number = "PM-4", certificate = "K-4", due = 2000-12-31, coupling_length_m = 1.0 }}

# A bench that exports its sweeps into a folder, with a subfolder for each batch.
# [[watch]]
# folder = "exports"
# station = "old-bench"

# Alerts by mail, to Teams or to a webhook. The file holds an Apprise URL.
# [[alerts.destinations]]
# name = "supervisor"
# url = {{ file = "secrets/supervisor-url" }}
"""
_PRODUCT = """\
# A product. Its name is this file's, so rename it before its first batch, and default_recipe too.
# From then on, a change of the limit or the sampling waits for `triax product approve`.
# `triax recipes NAME` shows every key.

# Take the limit from the drawing. Without one, samples are only measured and no batch ships.
{limits}
# limit = "limits/customer.csv"   # or a table of your own

# part_number = "5Q0 973 702"   # the operator scans it
# customer = "Volkswagen"
# batch_pattern = 'L-\\d{{4}}'   # what a batch's label looks like
# serial_pattern = 'SN\\d{{6}}'   # and a part's serial number
# ways = ["A", "B", "C", "D"]   # of a quad lead

method = "tube-in-tube"   # for a connector; "triaxial" for a cable
samples = 3   # of each batch
repeats = 5   # sweeps of each sample

[cable]
impedance_ohm = 50
permittivity = 1.6

[fixture]
coupling_length_m = 1.0   # unless the station's tube gives its own
"""
_NEXT = """\
Wrote {settings} and {product}. Next, in {folder}:

1. Choose the limit in recipes/first-product.toml. It has none yet, so no batch can ship.
   Compare `triax recipes first-product` with the drawing.
2. In triax.toml, {station}.
3. Run `triax up`, and open the address that it prints. `triax doctor` says what is left to mend.
4. Have `triax backup --keep 14 {backups}` run each night. That folder belongs on another disk.

No analyser yet? `triax demo` shows a simulated line, and `triax import DIR` takes sweep files."""
_EXAMPLE_RESOURCE = "TCPIP::192.0.2.10::5025::SOCKET"


def command(
    folder: Annotated[Path, typer.Argument(help="Where to write them.")] = Path(),
    resource: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help=f"The analyser's, such as {_EXAMPLE_RESOURCE}."),
    ] = None,
    data_dir: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Default: triax-data in the folder.")
    ] = None,
    backup_dir: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Best on another disk. Default: backup.")
    ] = None,
) -> None:
    """Write a plant's first settings and product, and make a backup folder.

    It overwrites nothing.
    """
    settings, product = folder / FILE_NAME, folder / "recipes" / "first-product.toml"
    if existing := next(filter(os.path.lexists, (settings, product)), None):
        raise TriaxError(f"{existing} exists, so nothing was written; name another folder")
    values = {
        "data_dir": data_dir.absolute() if data_dir else "triax-data",
        "backup_dir": backup_dir.absolute() if backup_dir else "backup",
        "resource": resource or _EXAMPLE_RESOURCE,
    }
    quoted = {key: json.dumps(str(value), ensure_ascii=False) for key, value in values.items()}
    for each in (folder / values["backup_dir"], product.parent):
        each.mkdir(parents=True, exist_ok=True)
    limits = "\n".join(f'# limit = "{name}"' for name in LIMITS)
    product.write_text(_PRODUCT.format(limits=limits), encoding="utf-8")
    settings.write_text(_SETTINGS.format(off="" if resource else "# ", **quoted), encoding="utf-8")
    station = "" if resource else "take the # off [[stations]], its name and its resource, and "
    print(
        _NEXT.format(
            settings=settings,
            product=product,
            folder=folder.absolute(),
            station=f"{station}enter the bench's equipment",
            backups=values["backup_dir"],
        )
    )
