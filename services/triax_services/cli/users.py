"""`triax users`: the console's logins and API tokens."""

import sys
from typing import Annotated

import typer

from triax_services.cli.line_options import DataDirOption, SettingsOption, own_settings
from triax_services.cli.output import JsonFlag, print_rows
from triax_services.console.auth.users import Role, Users

app = typer.Typer(
    help="Manage the console's logins and API tokens. Changes hold at once, with no restart."
)


NameArgument = Annotated[str, typer.Argument(metavar="NAME", help="The name that goes on record.")]
RoleOption = Annotated[
    Role,
    typer.Option("--role", help="A viewer only reads. A plant opens, counts and closes batches."),
]


def _password() -> str:
    """Reads a password from a pipe or a prompt. The shell's history would keep an argument."""
    if not sys.stdin.isatty():
        return sys.stdin.readline().rstrip("\r\n")
    return str(typer.prompt("Password", hide_input=True, confirmation_prompt=True))


@app.command()
def add(
    name: NameArgument,
    role: RoleOption = "operator",
    settings: SettingsOption = None,
    data_dir: DataDirOption = None,
) -> None:
    """Add a login. The password is asked for, or read from a pipe."""
    users = Users(own_settings(settings, data_dir))
    users.add_login(name, role, _password())
    print(f"Added the {role} {name} to {users.path}")


@app.command()
def password(
    name: NameArgument, settings: SettingsOption = None, data_dir: DataDirOption = None
) -> None:
    """Set a new password, which ends the login's sessions."""
    Users(own_settings(settings, data_dir)).change_login(name, password=_password())
    print(f"Changed the password of {name}")


@app.command("role")
def change_role(
    name: NameArgument,
    role: Annotated[Role, typer.Argument(help="The new role.")],
    settings: SettingsOption = None,
    data_dir: DataDirOption = None,
) -> None:
    """Change a login's role."""
    Users(own_settings(settings, data_dir)).change_login(name, role=role)
    print(f"{name} now has the role {role}")


@app.command()
def token(
    name: NameArgument,
    role: RoleOption = "operator",
    settings: SettingsOption = None,
    data_dir: DataDirOption = None,
) -> None:
    """Make an API token for a plant system, and print it."""
    print(Users(own_settings(settings, data_dir)).add_token(name, role))
    print("Keep this token now: only its hash is stored.", file=sys.stderr)


@app.command()
def remove(
    name: NameArgument, settings: SettingsOption = None, data_dir: DataDirOption = None
) -> None:
    """Remove a login or a token."""
    Users(own_settings(settings, data_dir)).remove(name)
    print(f"Removed {name}")


@app.command("list")
def list_users(
    settings: SettingsOption = None, data_dir: DataDirOption = None, as_json: JsonFlag = False
) -> None:
    """List the logins and tokens."""
    credentials = Users(own_settings(settings, data_dir)).read()
    rows = [(name, "login", login.role) for name, login in credentials.logins.items()]
    rows += [(name, "token", each.role) for name, each in credentials.tokens.items()]
    objects = ({"name": name, "kind": kind, "role": role} for name, kind, role in rows)
    print_rows(objects, ("Name", "Kind", "Role"), rows, as_json)
