"""A log in the data folder, for where nothing keeps standard error, as under the Task Scheduler.

Each process has a file of its own, since Windows cannot rename one that another has open.
"""

import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from logging.handlers import RotatingFileHandler
from pathlib import Path

from triax.base.errors import TriaxError

LOG_FOLDER = "logs"
_FILE_BYTES = 2_000_000


class _LogFile(RotatingFileHandler):
    def handleError(self, record: logging.LogRecord) -> None:
        """Drops a line that a full disk refuses. Standard error has it too."""


@contextmanager
def logged_to_file(data_dir: Path, name: str) -> Iterator[None]:
    """Copies the log into the process's file, with the error that ends the block."""
    path = data_dir / LOG_FOLDER / f"{name}.log"
    with suppress(OSError):
        path.parent.mkdir(exist_ok=True)
    file = _LogFile(path, "a", _FILE_BYTES, 1, "utf-8", delay=True, errors="backslashreplace")
    file.setFormatter(logging.Formatter("%(asctime)s %(message)s", "%Y-%m-%d %H:%M:%S"))
    # The command itself tells standard error why it ends, so these lines go to the file alone.
    file_alone = logging.Logger(name)
    file_alone.addHandler(file)
    file_alone.info("started")
    logging.root.addHandler(file)
    try:
        yield
    except Exception as error:
        file_alone.error("ended: %s", error, exc_info=not isinstance(error, TriaxError))
        raise
    finally:
        logging.root.removeHandler(file)
        with suppress(OSError):
            file.close()
