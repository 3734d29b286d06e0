"""A layout: a person's word on what a table holds, where its headings do not say."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from triax.base.errors import TriaxError
from triax.base.models import InputModel
from triax.formats.text import excerpt
from triax.formats.tomlfile import read_toml, validate
from triax.formats.values import parse_units

Order = Literal["date", "file", "batch"]
UNSAID = "?"
"""What a draft has in place of all that a person must fill in."""

_ANY_CASE = BeforeValidator(lambda word: word.lower() if isinstance(word, str) else word)
_Text = Annotated[str, Field(max_length=200)]


class Layout(InputModel):
    """Where a table's values stand, and what they mean. A key left out is up to the headings."""

    sheet: _Text | None = None
    first_row: int | None = Field(None, ge=1)
    last_row: int | None = Field(None, ge=1)
    decimal_mark: Literal[".", ","] | None = None
    frequency_unit: Annotated[Literal["hz", "khz", "mhz", "ghz"] | None, _ANY_CASE] = None
    unit: Annotated[
        Literal["db", "attenuation", "linear", "re-im", "ohm", "mohm"] | None, _ANY_CASE
    ] = None
    normalised: bool | None = None
    """Whether a level is normalised to 150 Ω already."""
    parameter: str | None = None
    """The trace that holds the leakage."""
    order: Order | None = None
    day_first: bool | None = None
    fill_down: tuple[_Text, ...] = Field((), max_length=20)
    """The roles whose empty cells repeat the one above, as merged cells do."""
    columns: dict[_Text, _Text] = Field(default_factory=dict, max_length=30)
    """For each role: "C", "C:E", "C,F", "#Heading", "#3" for the third column, or "none"."""
    groups: dict[_Text, _Text] = Field(default_factory=dict, max_length=100)
    """In a gauge study, the columns of each operator, or of each part."""

    @model_validator(mode="before")
    @classmethod
    def _check_filled_in(cls, keys: Any) -> Any:
        if isinstance(keys, dict):
            columns = keys.get("columns")
            given = keys | (columns if isinstance(columns, dict) else {})
            if unsaid := [key for key, value in given.items() if value == UNSAID]:
                raise ValueError(f'replace the "{UNSAID}" of {", ".join(unsaid)}')
        return keys

    @model_validator(mode="after")
    def _check_normalised(self) -> Self:
        if self.normalised and self.unit not in (None, "db", "attenuation"):
            raise ValueError("only a level in dB can be normalised")
        return self

    def __hash__(self) -> int:
        return hash(self.describe())

    def describe(self) -> str:
        """Gives the keys that were set, in one line."""
        keys = self.model_dump(exclude_defaults=True)
        columns = keys.pop("columns", {})
        return ", ".join(
            f"{key} = {json.dumps(value, ensure_ascii=False)}"
            for key, value in (*columns.items(), *keys.items())
        )

    def with_options(self, parameter: str | None = None, unit: str | None = None) -> Self:
        """Adds --parameter and --unit, which outrank the layout's own keys."""
        keys = {"parameter": parameter or self.parameter, **parse_units(unit)}
        return self.model_copy(update=keys) if parameter or unit else self

    def with_columns(self, choices: Sequence[str], first_role: str) -> Self:
        """Adds each --column ROLE=HEADING. A heading alone is for the first role."""
        columns = dict(self.columns)
        for choice in choices:
            role, heading = choice.split("=", 1) if "=" in choice else (first_role, choice)
            heading = heading.strip()
            columns[role.strip()] = "none" if heading.lower() == "none" else f"#{heading}"
        return self.model_copy(update={"columns": columns})

    def check_roles(self, roles: Sequence[str]) -> None:
        for role in (*self.columns, *self.fill_down):
            if role not in roles:
                raise TriaxError(
                    f"no column of such a table is the {excerpt(role)}; "
                    f"the roles are {', '.join(roles)}"
                )


def read_layout(path: Path | str | None) -> Layout:
    """Reads a layout's file. Without one, everything is up to the headings."""
    return validate(Layout, read_toml(path), str(path)) if path else Layout()
