"""Writes the synthetic tables beside this file: `python examples/history/generate.py`."""

from pathlib import Path

import numpy as np

HERE = Path(__file__).parent
RANDOM = np.random.default_rng(5)


def write(name, header, rows):
    (HERE / name).write_text("\n".join([header, *rows]) + "\n", encoding="utf-8", newline="\n")


def batches():
    """Writes two products' batches of three samples. One loses 0.2 dB a batch from the 56th on."""
    for number in range(1, 73):
        wear_db = 0.2 * max(number - 55, 0)
        for product, letter, centre_db in (
            ("fakra-straight", "S", 11.0),
            ("fakra-angled", "A", 8.0 - wear_db),
        ):
            for margin_db in RANDOM.normal(RANDOM.normal(centre_db, 0.4), 0.7, 3):
                yield f"{product},{letter}{number:03},{margin_db:.2f}"


def readings():
    """Ten parts, three operators, three mountings each."""
    operators = {"A": 0.0, "B": 0.3, "C": -0.2}
    for part, true_db in enumerate(RANDOM.normal(8, 2.5, 10), start=1):
        for operator, bias_db in operators.items():
            for margin_db in RANDOM.normal(true_db + bias_db, 0.5, 3):
                yield f"{part},{operator},{margin_db:.2f}"


write("batches.csv", "product,batch,margin_db", batches())
write("gauge.csv", "part,operator,margin_db", readings())
