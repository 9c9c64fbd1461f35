"""Rows are taken out of a whole table, and must come back as they were."""

import numpy as np
import pandas as pd
import pytest

from jaxhankel.io import read_table

N = 96
LEVELS = (20 + 3 * np.sin(np.arange(N) / 2)).round(3)
GAPS = [17, 23, 24, 40, 41, 77]
SEEN = np.where(np.isin(np.arange(N), GAPS), np.nan, LEVELS)
HOURS = pd.date_range("2020-12-30", periods=N, freq="h")
EVES = HOURS - pd.Timedelta("1h")
STEPS = pd.date_range("2020-12-31 18:00", periods=N, freq="10min")
DAYS = pd.date_range("2020-11-15", periods=N)
MONTHS = pd.date_range("2001-01-01", periods=N, freq="MS")
QUARTERS = pd.date_range("2001-01-01", periods=N, freq="QS")


def local(start, zone="Europe/Paris", freq="h"):
    return pd.date_range(start, periods=N, freq=freq, tz=zone)


def as_text(columns, absent=(), **saving):
    columns = columns if isinstance(columns, dict) else {"time": columns}
    frame = pd.DataFrame(columns | {"level": [f"{level:.3f}" for level in LEVELS]})
    return frame.drop(index=list(absent)).to_csv(index=False, **saving)


TIMES = {
    "ordinal dates": DAYS.strftime("%Y-%j"),
    "ordinal stamps": HOURS.strftime("%Y-%jT%H:%M"),
    "month first, with zones": local("2023-11-04", "EST5EDT").strftime("%m/%d/%Y %I:%M %p %Z"),
    "half-hour zones": local("2023-11-04", "America/St_Johns").strftime("%Y-%m-%d %H:%M %Z"),
    "24:00": [f"{t:%Y-%m-%d} {t.hour + 1:02}:00" for t in EVES],
    "date and hour": {"date": HOURS.date, "hour": HOURS.hour},
    "date and hour ending": {"day": EVES.strftime("%m/%d/%Y"), "HE": EVES.hour + 1},
    "day of year and hour": {"Year": HOURS.year, "DoY": HOURS.day_of_year, "Hour": HOURS.hour},
    "hhmm": {"yr": STEPS.year, "jday": STEPS.day_of_year, "hhmm": STEPS.strftime("%H%M")},
    "fractions of a day": {
        "year": HOURS.year,
        "doy": [f"{t.day_of_year + t.hour / 24:.5f}" for t in HOURS],
    },
    "a buoy's": {
        name: STEPS.strftime(form)
        for name, form in {"#YY": "%Y", "MM": "%m", "DD": "%d", "hh": "%H", "mm": "%M"}.items()
    },
    "parts and a clock": {
        "day": STEPS.day,
        "month": STEPS.month,
        "year": STEPS.year,
        "time": STEPS.strftime("%H:%M"),
    },
    "parts beside a stamp": {"time": HOURS, "Y": HOURS.year, "D": HOURS.day, "H": HOURS.hour},
    "month names": {"year": MONTHS.year, "month": MONTHS.strftime("%B")},
    "quarters": {"year": QUARTERS.year, "quarter": QUARTERS.quarter},
    "mid-month": MONTHS + pd.to_timedelta(MONTHS.days_in_month * 12, "h"),
    "mid-month days": MONTHS + pd.to_timedelta(MONTHS.days_in_month // 2, "D"),
    "decimal years of days": [
        f"{t.year + (t.day_of_year - 0.5) / (365 + t.is_leap_year):.6f}" for t in DAYS
    ],
    "zone names": local("2023-03-25").strftime("%Y-%m-%d %H:%M %Z"),
    "zone names in autumn": local("2023-11-04", "America/Denver").strftime("%Y/%m/%d %I:%M %p %Z"),
    "one unknown zone": HOURS.strftime("%Y-%m-%d %H:%M SGT"),
    "changing offsets": local("2023-10-28"),
    "autumn": local("2023-10-28").tz_localize(None),
    "autumn in minutes": local("2023-11-04 12:00", "America/New_York", "15min").tz_localize(None),
    "spring off the step": local("2023-03-20", "Europe/London", "3h").tz_localize(None),
}


@pytest.mark.parametrize("times", TIMES.values(), ids=TIMES)
def test_absent_rows_come_back_with_their_own_times(read, written, times):
    table = read(as_text(times, GAPS))
    np.testing.assert_array_equal(list(table.signals.values()), [SEEN])
    assert written(table, LEVELS).decode() == as_text(times)


def test_a_tide_gauges_columns_need_no_header(read, written):
    parts = [3600 * np.arange(N), HOURS.year, HOURS.month, HOURS.day, HOURS.strftime("%H.0000")]
    whole = as_text(dict(enumerate(parts)), sep=" ", header=False).splitlines()
    table = read("".join(f"{row} {n % 7 // 6}\n" for n, row in enumerate(whole) if n not in GAPS))
    np.testing.assert_array_equal(list(table.signals.values()), [SEEN])
    rows, flags = zip(
        *(row.rsplit(" ", 1) for row in written(table, LEVELS).decode().splitlines()), strict=True
    )
    assert list(rows) == whole and {flags[n] for n in GAPS} == {"NA"}


@pytest.mark.parametrize(
    "names", [("index", "seconds"), ("", "t"), ("id", "elapsed"), ("t", "time")]
)
def test_row_numbers_give_way_to_times(read, names):
    seen = np.flatnonzero(np.isfinite(SEEN))
    frame = pd.DataFrame({names[0]: range(len(seen)), names[1]: 30 * seen, "x": LEVELS[seen]})
    table = read(frame.assign(qc=seen % 11).to_csv(index=False))
    np.testing.assert_array_equal(list(table.signals.values()), [SEEN])


def test_a_running_total_is_not_taken_for_times(read):
    total = np.cumsum(1 + (np.arange(N) % 9 == 0))
    assert read(as_text({"t": range(N), "total": total})).signals["total"].tolist() == list(total)


def test_decimal_years_of_months(read, written):
    middle = MONTHS.day_of_year + MONTHS.days_in_month / 2 - 1
    years = np.round(MONTHS.year + middle / (365 + MONTHS.is_leap_year), 3)
    table = read(as_text(years, GAPS))
    np.testing.assert_array_equal(table.signals["level"], SEEN)
    np.testing.assert_allclose(table.times, years, atol=0.004)


@pytest.mark.parametrize("unit", ["s", "ms"])
@pytest.mark.parametrize("seed", range(3))
def test_jitter_leaves_new_rows_on_the_minute(read, written, unit, seed):
    minutes = pd.date_range("2023-01-09", periods=N, freq="min")
    jitter = pd.to_timedelta(np.random.default_rng(seed).uniform(-1.4, 1.4, N), "s").round(unit)
    table = read(as_text(minutes + jitter, GAPS))
    np.testing.assert_array_equal(table.signals["level"], SEEN)
    assert np.abs(table.times - minutes).max() <= pd.Timedelta(unit == "ms" and 1.5 or 0, "s")


SPRING = local("2023-03-25").tz_localize(None)


def test_the_hour_that_spring_skips_is_no_gap(read):
    table = read(as_text(SPRING))
    np.testing.assert_array_equal(table.signals["level"], LEVELS)
    assert any("Europe/Paris" in note for note in table.notes)
    assert len(read(as_text(SPRING), zone="UTC").signals["level"]) == N + 1


def test_a_skipped_hour_among_other_holes_is_in_doubt(read, written):
    with pytest.raises(ValueError, match="2023-03-26 02:00.*--zone Europe/Paris.*--zone UTC"):
        read(as_text(SPRING, GAPS))
    assert written(read(as_text(SPRING, GAPS), zone="Europe/Rome"), LEVELS).decode() == as_text(
        SPRING
    )
    many = read(as_text(SPRING, range(3, 90, 5)))
    assert len(many.signals["level"]) == N + 1 and any("--zone" in note for note in many.notes)
    with pytest.raises(ValueError, match="--zone takes a name"):
        read(as_text(SPRING), zone="Paris")


def test_newest_first_through_the_autumn(read):
    head, *rows = as_text(TIMES["autumn"], GAPS).splitlines(keepends=True)
    np.testing.assert_array_equal(read(head + "".join(rows[::-1])).signals["level"], SEEN)


def test_a_far_row_may_ask_for_a_forecast(read):
    assert len(read(as_text(range(N)) + "300,\n").signals["level"]) == 301


NAMES = list(MONTHS[:12].strftime("%b"))
WIDE = {
    "English": (["Year", *NAMES], range(2001, 2009)),
    "Spanish": (["año", "ene", *NAMES[1:]], range(2001, 2009)),
    "numbers": (["year", *range(1, 13)], range(2001, 2009)),
    "no header": (False, range(2001, 2009)),
    "hours": (["date", *(f"H{hour}" for hour in range(1, 25))], DAYS[:4]),
}


@pytest.mark.parametrize(("header", "labels"), WIDE.values(), ids=WIDE)
def test_a_row_of_months_or_hours_is_one_signal(read, written, header, labels):
    def text(values):
        frame = pd.DataFrame(values.reshape(len(labels), -1), labels).dropna(how="all")
        return frame.reset_index().to_csv(index=False, header=header, float_format="%.3f")

    gappy = np.where(np.arange(N) // 24 == 2, np.nan, SEEN) if len(labels) > 4 else SEEN
    table = read(text(gappy))
    np.testing.assert_array_equal(list(table.signals.values()), [gappy])
    assert written(table, LEVELS).decode() == text(LEVELS)
    assert table.times[1] in (MONTHS[1], DAYS[0] + pd.Timedelta("1h"))
    assert len(read(text(gappy), paired=False).signals) == N // len(labels)


def test_the_tide_record(measured):
    source = measured("tide-1998") / "can1998.dtf"
    table = read_table(source, missing=["9.99"])
    (level,) = table.signals.values()
    expected = np.loadtxt(source)[:, 5]
    np.testing.assert_array_equal(level, np.where(expected == 9.99, np.nan, expected))
    assert table.times[-1] == np.datetime64("1998-12-31T23")
