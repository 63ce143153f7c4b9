"""The time of day in a date, against the standard library's reading of it."""

from datetime import datetime, timedelta

import pytest

import lifetest as lt


def hours_read(folder, start, ends):
    path = folder / "units.csv"
    path.write_text("installed,failed\n" + "".join(f"{start},{end}\n" for end in ends), encoding="utf-8")
    return sorted(lt.read(path, unit="hours").times)


def test_twelve_am_is_midnight_and_twelve_pm_is_noon(tmp_path):
    ends = [f"2025-03-02 {clock}" for clock in ("12:30 AM", "1:30 AM", "12:30 PM", "1:30 PM")]
    assert hours_read(tmp_path, "2025-03-01 12:00 AM", ends) == pytest.approx([24.5, 25.5, 36.5, 37.5])


def test_the_minutes_of_a_time_zone_take_the_sign_of_its_hours(tmp_path):
    start = "2025-03-01T00:00:00+00:00"
    ends = [f"2025-03-02T00:00:00{zone}" for zone in ("+05:45", "-00:30", "-03:30")]
    lives = [datetime.fromisoformat(end) - datetime.fromisoformat(start) for end in ends]
    assert hours_read(tmp_path, start, ends) == pytest.approx([life / timedelta(hours=1) for life in lives])
