import datetime as dt

import numpy as np
import pandas as pd
import pytest

from riskengine.instruments import calendar

FRIDAY_HOLIDAY = dt.date(2026, 7, 3)


def test_the_listed_closures_are_those_of_exchange_calendars():
    assert calendar.CLOSURES_FILE.read_text() == calendar.published_closures(), (
        "renew the list with: python -m riskengine.instruments.calendar"
    )


@pytest.mark.parametrize(("year", "count"), [(2001, 248), (2012, 250), (2023, 250), (2024, 252)])
def test_sessions_in_a_year(year, count):
    assert len(calendar.sessions(dt.date(year, 1, 1), dt.date(year, 12, 31))) == count


@pytest.mark.parametrize(
    ("start", "n", "day"), [(2, 1, 6), (6, -1, 2), (3, 1, 6), (3, -1, 2), (5, 0, 2), (1, 2, 6)]
)
def test_adding_sessions_steps_over_a_long_weekend(start, n, day):
    assert calendar.add_sessions(dt.date(2026, 7, start), n) == dt.date(2026, 7, day)


def test_sessions_between_counts_the_end_and_not_the_start():
    starts = np.array(["2026-07-01", "2026-07-02", "2026-07-04", "2026-07-06", "2026-07-08"], "M8")
    assert calendar.sessions_between(starts, dt.date(2026, 7, 6)).tolist() == [2, 1, 1, 0, -2]


def test_is_session_takes_a_column_with_blanks():
    column = pd.Series([FRIDAY_HOLIDAY, None, dt.date(2026, 7, 6)], dtype="datetime64[s]")
    assert calendar.is_session(column).tolist() == [False, False, True]
