"""Clocks, durations and rounded times give the times that were meant."""

from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from instruments import GLE, RELAXATION, lines, table, write_xls, write_xlsx
from memkern.errors import InputError
from memkern.io.columns import read_columns

SECONDS = np.array([0, 20, 40, 60, 120, 600, 1800])
VALUES = [9, 8, 7, 6, 5, 4, 3]


@pytest.mark.parametrize("start", ["2024-03-14 09:10", "2024-12-31 23:59", "2024-02-28 12:59"])
@pytest.mark.parametrize(
    "pattern",
    [
        *("%H:%M:%S", "%I:%M:%S %p", "%I:%M:%S", "%m/%d/%Y %I:%M:%S %p", "%d/%m/%y %H:%M:%S"),
        *(
            "%d.%m.%Y %H:%M:%S,%f",
            "%d-%b-%Y %H:%M:%S",
            "%Y/%m/%d %H:%M:%S",
            "%Y-%m-%dT%H:%M:%S+01:00",
        ),
        "%d/%m/%Y;%H:%M:%S",
    ],
)
def test_a_clock_counts_from_its_first_reading_across_noon_and_midnight(read, start, pattern):
    moments = [datetime.fromisoformat(start) + timedelta(seconds=int(each)) for each in SECONDS]
    header = "Date;Time;G" if ";" in pattern else "Time;G"
    found = read(table(header, [each.strftime(pattern) for each in moments], VALUES, separator=";"))
    assert (found.axis.tolist(), found.notices) == (SECONDS.tolist(), ())


@pytest.mark.parametrize(
    ("header", "cells", "seconds"),
    [
        ("Time", "0:00:01 0:00:02 0:01:00 30:00:00", [1, 2, 60, 108000]),
        ("Time", "00:00.5 00:01.0 01:00.0 75:00.0", [0.5, 1, 60, 4500]),
        ("Time", "00:00.0 20:00.0 40:00.0 00:00.0 20:00.0", [0, 1200, 2400, 3600, 4800]),
        ("Time", "0:30 1:00 59:00 1:00:30", [30, 60, 3540, 3630]),
        ("Step time", "0:05:00 0:05:01 0:05:02 0:05:03", [300, 301, 302, 303]),
        ("Time", "05:00.0 05:01.0 05:02.0 05:03.0", [300, 301, 302, 303]),
        ("Time (mm:ss)", "0:00 0:30 1:00 9:00", [0, 30, 60, 540]),
        ("Time (hh:mm)", "0:00 0:30 1:00 49:00", [0, 1800, 3600, 176400]),
        ("Time", "0:00:00 12:00:00 1_day,_0:00:00 2.06:00:00", [0, 43200, 86400, 194400]),
    ],
)
def test_a_duration_keeps_its_zero(read, header, cells, seconds):
    cells = [cell.replace("_", " ") for cell in cells.split()]
    found = read(table(f"{header};G", cells, VALUES[: len(cells)], separator=";"))
    assert (found.axis.tolist(), found.units["time"], found.notices) == (seconds, "s", ())


def test_two_fields_that_may_be_hours_or_minutes(read):
    stopwatch = table("Time,G", ["00:00", "00:30", "01:00", "02:00"], VALUES[:4])
    assert [notice.code for notice in read(stopwatch).notices] == ["clock_assumed"]
    assert (read(stopwatch).axis[-1], read(stopwatch, clock="hh:mm").axis[-1]) == (120, 7200)
    with pytest.raises(InputError, match="--set clock="):
        read(table("Time,G", ["10:15", "10:16", "10:20", "10:30"], VALUES[:4]))


def test_a_clock_in_its_first_hour_may_have_begun_with_the_test(read):
    found = read(table("Time,G", [f"0:05:0{second}" for second in range(7)], VALUES))
    assert (found.axis[0], "--offset time=300" in found.notices[0].message) == (0, True)


def test_dates_that_read_both_ways_are_not_guessed(read):
    content = table("Date,G", [f"0{day}/02/2024" for day in range(1, 5)], VALUES[:4])
    with pytest.raises(InputError, match="--set dates="):
        read(content)
    assert read(content, dates="day-first").axis.tolist() == [0, 1, 2, 3]
    assert read(content, dates="month-first").axis.tolist() == [0, 31, 60, 91]


def test_elapsed_time_goes_before_a_clock_beside_it(read):
    stamps = [f"3/14/2024 1:00:0{second} PM" for second in range(7)]
    found = read(table("Time,Elapsed time (min),G", stamps, SECONDS, VALUES))
    assert found.axis.tolist() == SECONDS.tolist()


@pytest.mark.parametrize("write", [write_xls, write_xlsx])
@pytest.mark.parametrize(
    ("code", "first"), [("[h]:mm:ss", 0), ("h:mm:ss", 0), ("mm:ss.0", 0), ("m/d/yy h:mm", 45000.5)]
)
def test_times_and_percentages_in_workbooks(tmp_path, write, code, first):
    hours = np.array([0, 0.001, 1, 23, 24, 30, 24 * 70])
    rows = [
        ["Time", "Stress", "Strain"],
        *zip(first + hours / 24, VALUES, [0.015] * 7, strict=True),
    ]
    write(tmp_path / "book", {"Run": rows}, [code, "0", "0.0%"])
    found = read_columns(tmp_path / "book", RELAXATION)
    assert found.axis == pytest.approx(3600 * hours, abs=1e-3)
    assert found.values["strain"] == pytest.approx(0.015)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(
    st.sampled_from([0.2, 0.25, 0.4, 0.5, 0.75, 1.25, 1.5, 2.5, 4 / 3, 10 / 3]),
    st.integers(0, 4),
    st.integers(40, 400),
    st.sampled_from([0, 1, 2000]),
    st.booleans(),
)
def test_a_rounded_grid_is_rebuilt(tmp_path_factory, ratio, decimals, count, first, with_gap):
    step = ratio * 10.0**-decimals
    times = step * np.arange(first, first + count)
    cells = [f"{time:.{decimals}f}" for time in times.astype(np.float32)]
    assume(np.ptp(np.diff(np.array(cells, dtype=float))) > 0)
    values = np.exp(-np.arange(count) / 15)
    values[7] = np.nan if with_gap else values[7]
    path = tmp_path_factory.mktemp("grid") / "data.txt"
    path.write_text(table("time C", cells, values, separator=" "))
    kept = times[np.isfinite(values)]
    found = read_columns(path, GLE).axis
    # A start that is not 0 is known only within its rounding, but the step from the whole record.
    assert found - found[0] == pytest.approx(kept - kept[0], abs=0.1 * step)
    assert found == pytest.approx(kept, abs=0.1 * step if first == 0 else 0.5 * step / ratio)


def test_a_long_tail_of_noise_does_not_hide_the_rounding(read):
    times = 0.0005 * np.arange(20_000)
    values = np.exp(-times / 0.004) + 0.01 * np.random.default_rng(0).standard_normal(len(times))
    assert read(lines([f"{time:.3f}" for time in times], values), GLE).axis == pytest.approx(times)


def test_times_printed_to_few_digits_and_a_clock_of_whole_seconds(read):
    times = 0.125 * np.arange(400)
    assert read(lines(times, np.exp(-times / 9), digits=3)).axis == pytest.approx(times)
    stamps = [f"14:00:{int(time):02}" for time in times]
    assert read(table("Time,G", stamps, np.exp(-times / 9))).axis == pytest.approx(times)


@pytest.mark.parametrize(
    "times",
    [
        np.repeat(np.arange(20.0), 2),
        np.repeat(np.arange(20.0), [2, 3] * 10),
        np.delete(np.arange(40.0), 20),
        np.sort(np.r_[np.arange(40.0), 10, 20, 30]),
        np.cumsum(np.resize([2.0, 2, 3], 12)) - 2,
        np.array([0.0, 1, 2, 4, 5, 7, 8, 10, 11, 12, 14]),
        np.round(np.geomspace(1, 100, 30)),
        np.round(np.arange(40) + np.random.default_rng(0).uniform(-0.2, 0.2, 40), 2),
    ],
    ids=[
        "replicates",
        "uneven replicates",
        "a gap",
        "repeats",
        "three days a week",
        "whole numbers",
        "logarithmic",
        "jitter",
    ],
)
def test_times_that_are_not_rounded_from_a_grid_stay(read, times):
    assert read(table("t,G", times, np.exp(-times / 9))).axis.tolist() == times.tolist()


@pytest.mark.parametrize("unit", [1e-15, 1e-11, 1e-6])
def test_tiny_logarithmic_times_stay(read, unit):
    times = unit * np.geomspace(1, 1e4, 100)
    assert read(table("t,G", times, (times / unit) ** -0.5)).axis == pytest.approx(times, 1e-5, 0)
