import time
from datetime import datetime

import pytest

from triax.formats.dates import header_time_s

NOW_S = 1_800_000_000


@pytest.mark.parametrize(
    ("header", "expected"),
    [
        ("! Date: 2024-03-14 09:30:05", "2024-03-14T09:30:05"),
        ("! Created: UTC 3/14/2024, 9:30:05 PM", "2024-03-14T21:30:05Z"),
        ("!Date: Thursday, March 14, 2024 09:30:05", "2024-03-14T09:30:05"),
        ("!Date: Thu Mar 14 09:30:05 2024", "2024-03-14T09:30:05"),
        ("# Datum: 14. 3. 2024 9:30", "2024-03-14T09:30:00"),
        ("Date;14.03.2024\nTime;09:30:05", "2024-03-14T09:30:05"),
        ('"Date","14-Mar-24","12:10 AM"', "2024-03-14T00:10:00"),
        ("! Date: 2024-03-14T09:30:05.250+02:00", "2024-03-14T07:30:05Z"),
        ("! Date: 14/03/2024", "2024-03-14T12:00:00"),
        ("! Date: 03/04/2024 09:30", None),
        ("! Calibration date: 2024-03-14 09:30", None),
        ("! Date: 1970-01-01 00:10:00", None),
        ("! Date: 2099-01-01 00:00:00", None),
        ("! Date: 2024-02-30 09:30:00", None),
    ],
)
def test_a_headers_date(header, expected):
    found_s = header_time_s(f"! An analyser\n{header}\n# HZ S RI R 50\n".encode(), NOW_S)
    assert found_s == (expected and datetime.fromisoformat(expected).timestamp())


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1250"])
def test_a_long_file_in_any_encoding_keeps_its_date(encoding):
    for padding in ("", " "):  # so that the header's end falls inside a letter
        text = f"! Date: 2024-03-14 09:30:00 UTC{padding}\n! " + "č" * 9000
        assert header_time_s(text.encode(encoding), time.time()) == 1_710_408_600
