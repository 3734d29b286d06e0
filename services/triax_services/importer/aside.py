"""The folder `unreadable/` inside a watched one, where each file lies beside its reason."""

import os
import re
from contextlib import suppress
from pathlib import Path

from triax.formats.read import is_sweep_file
from triax.messages.files import SetAside, SweepFile
from triax_services.importer.folders import SET_ASIDE
from triax_services.importer.reading import storable

_NUMBER = re.compile(r"(?<=.) \(\d+\)$")
_MAX_REASON = 2000


def put(root: Path, path: Path, reason: str) -> None:
    first = root / SET_ASIDE / path.relative_to(root)
    target, number = first, 1
    while os.path.lexists(target):
        number += 1
        target = first.with_stem(f"{first.stem} ({number})")
    target.parent.mkdir(parents=True, exist_ok=True)
    _reason_path(target).write_text(f"{reason}\n", encoding="utf-8")
    path.rename(target)


def files(root: Path) -> dict[Path, Path]:
    """Lists the files that lie aside, each with the place that it came from."""
    aside = root / SET_ASIDE
    found = (path for path in aside.rglob("*") if is_sweep_file(path) and path.is_file())
    return {path: root / path.relative_to(aside) for path in sorted(found)}


def describe(root: Path, path: Path, origin: Path) -> tuple[SweepFile, SetAside]:
    status, reason, at_ns = path.stat(), "", 0
    with suppress(OSError):
        at_ns = _reason_path(path).stat().st_mtime_ns
        reason = _reason_path(path).read_text(encoding="utf-8", errors="replace").strip()
    file = SweepFile(
        path=storable(origin),
        at_s=status.st_mtime,
        stamp=(status.st_size, status.st_mtime_ns),
        problem=reason[:_MAX_REASON] or "could not be read",
    )
    # A number in its name may be its own, or one that `put` gave it.
    names = (origin, origin.with_stem(_NUMBER.sub("", origin.stem)))
    endings = tuple(storable(f"{os.sep}{name.relative_to(root)}") for name in names)
    return file, SetAside(endings=endings, at_ns=max(at_ns, status.st_mtime_ns))


def _reason_path(path: Path) -> Path:
    return Path(f"{path}.reason")
