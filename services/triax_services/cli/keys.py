"""`triax keys`: makes, allows and revokes keys for the bus."""

from pathlib import Path
from typing import Annotated

import typer
import zmq

from triax.base.errors import TriaxError
from triax.bus import keys
from triax_services.cli.line_options import DataDirOption, SettingsOption, find_settings
from triax_services.cli.output import print_table

app = typer.Typer(
    help="Make and allow keys for the bus.\n\nEach machine makes a pair with `new`. A bench PC "
    "gets the server's .public file, and the server admits the bench's with `allow`."
)


def _allowed_dir(settings_file: Path | None, data_dir: Path | None) -> Path:
    folder = find_settings(settings_file, data_dir).bus.allowed_keys_dir
    if folder is None:
        raise TriaxError("the line server's settings need allowed_keys_dir under [bus]")
    return folder


@app.command()
def new(secret_file: Annotated[Path, typer.Argument(metavar="NAME.secret")]) -> None:
    """Make a key pair for this machine."""
    if secret_file.suffix != ".secret":
        secret_file = Path(f"{secret_file}.secret")
    public_file = keys.new_pair(secret_file)
    print(
        f"Keep {secret_file} on this machine, as [bus] key_file. "
        f"Give {public_file} to the other side."
    )


@app.command()
def allow(
    public_file: Annotated[Path, typer.Argument(metavar="NAME.public")],
    settings_file: SettingsOption = None,
    data_dir: DataDirOption = None,
) -> None:
    """Admit a bench PC. The line need not be restarted."""
    if public_file.suffix != ".public":
        raise TriaxError(
            f"{public_file} is not a .public file; a secret key never leaves its machine"
        )
    folder, key = _allowed_dir(settings_file, data_dir), keys.read_key(public_file)
    if keys.allowed_keys(folder).get(public_file.stem, key) != key:
        raise TriaxError(f"another key is allowed as {public_file.stem}; revoke that first")
    folder.mkdir(parents=True, exist_ok=True)
    (folder / public_file.name).write_bytes(key + b"\n")
    print(f"{public_file.stem} is allowed.")


@app.command()
def revoke(name: str, settings_file: SettingsOption = None, data_dir: DataDirOption = None) -> None:
    """Admit a bench PC no longer."""
    folder = _allowed_dir(settings_file, data_dir)
    if name not in keys.allowed_keys(folder):
        raise TriaxError(f"no key is allowed as {name!r}; see `triax keys list`")
    (folder / f"{name}.public").unlink()
    print(f"{name} cannot connect again, and loses any connection that it has now.")


@app.command("list")
def list_keys(settings_file: SettingsOption = None, data_dir: DataDirOption = None) -> None:
    """List this machine's public key, and those that it admits."""
    bus = find_settings(settings_file, data_dir).bus
    own = {"(this machine)": zmq.curve_public(keys.read_key(bus.key_file))} if bus.key_file else {}
    listed = own | keys.allowed_keys(bus.allowed_keys_dir)
    print_table(("Name", "Public key"), [(name, key.decode()) for name, key in listed.items()])
