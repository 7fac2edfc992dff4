import numpy as np
import pytest

from instruments import CREEP, GLE, HERTZ, MODULI, SWEEP, lines, table
from memkern.errors import InputError

FIRST = "0\t9\n1\t8\n2\t7\n3\t6\n"
SECOND = "0.5\t5\n1\t4\n2\t3\n4\t2\n"
HEADER = "Step time\tModulus\ns\tPa\n"


@pytest.mark.parametrize(
    "content",
    [
        FIRST + SECOND,
        HEADER + FIRST + SECOND,
        HEADER + FIRST + "\n" + HEADER + SECOND,
        f"Operator\tX\n[step]\nLoad\n{HEADER}{FIRST}\n[step]\nHold\n{HEADER}{SECOND}",
    ],
)
def test_a_restarting_clock_needs_a_choice(read, content):
    with pytest.raises(InputError, match=r"(?s)2 steps.*time 0\.5 to 4.*--set step=1"):
        read(content)
    assert read(content, step=2.0).values["modulus"].tolist() == [5, 4, 3, 2]
    assert read(content, step="1+2").axis.tolist() == [0, 1, 2, 3, 3.5, 4, 5, 7]
    assert read(content, step="all").axis.tolist() == [0, 0.5, 1, 1, 2, 2, 3, 4]
    with pytest.raises(InputError, match="no single step '3'"):
        read(content, step=3)


def test_steps_are_chosen_by_name_and_joined_in_one_unit(read):
    content = f"[step]\nLoad\n{HEADER}{FIRST}[step]\nHold\nStep time\tModulus\nms\tkPa\n{SECOND}"
    assert read(content, step="hold").units == {"time": "ms", "modulus": "kPa"}
    joined = read(content, step="Load+Hold")
    assert (joined.axis[-1], joined.values["modulus"][-1]) == (3.004, 2000)


def test_the_only_step_with_the_needed_columns_is_taken(read):
    found = read(f"[step]\nWarm up\nStep time\tTemperature\n{FIRST}[step]\nHold\n{HEADER}{SECOND}")
    assert found.values["modulus"].tolist() == [5, 4, 3, 2]
    assert [notice.code for notice in found.notices] == ["step_chosen"]


def test_a_header_repeated_on_every_page_is_one_record(read):
    assert len(read(HEADER + FIRST + HEADER + "4\t5\n5\t4\n").axis) == 6


def test_two_downward_sweeps_are_two_steps(read):
    content = "f [Hz],G',G''\n" + "100,4,1\n10,3,1\n1,2,1\n0.1,1,1\n" * 2
    with pytest.raises(InputError, match="frequency restarts"):
        read(content, [("frequency", "storage", "loss")])


@pytest.mark.parametrize("seed", range(20))
def test_shuffled_rows_are_sorted_and_not_taken_for_steps(read, seed):
    order = np.random.default_rng(seed).permutation(30)
    found = read("".join(f"{time},{100 - time}\n" for time in order))
    assert found.values["modulus"].tolist() == list(range(100, 70, -1))
    assert [notice.code for notice in found.notices] == ["rows_sorted"]


def test_repeated_times_keep_their_order(read):
    assert read("0,0\n1,0\n1,5\n2,4\n3,3\n").values["modulus"].tolist() == [0, 0, 5, 4, 3]


def codes(found):
    return [notice.code for notice in found.notices]


@pytest.mark.parametrize(
    ("header", "first", "second", "name"),
    [
        ("Action Name", "Up", "Again + more", "again + more"),
        ("What", "first", "second", "second"),
        ("Segment", ["A", *[""] * 16], ["B", *[""] * 16], "B"),
        ("Interval No.", "4", "5", "Interval No. 5"),
    ],
)
def test_steps_named_in_a_column(read, header, first, second, name):
    content = table(f"{header},f (Hz),G',G''", first, HERTZ, MODULI.real, MODULI.imag)
    content += lines(second, HERTZ[::-1], 2 * MODULI.real[::-1], MODULI.imag[::-1])
    with pytest.raises(InputError, match=f"2 steps, by column 1 '{header}'"):
        read(content, SWEEP)
    for choice in (2, name):
        storage = read(content, SWEEP, step=choice).values["storage"]
        assert storage == pytest.approx(2 * MODULI.real, rel=1e-5)


@pytest.mark.parametrize("header", ["Sample", "Probenname"])
def test_samples_whose_rows_take_turns_are_two_steps(read, header):
    content = table(
        f"{header},t,G", ["a", "b"], np.repeat([1, 2, 3, 4], 2), [9, 5, 8, 4, 7, 3, 6, 2]
    )
    assert read(content, step="b").values["modulus"].tolist() == [5, 4, 3, 2]


def test_a_ramp_and_its_hold_stay_one_history(read):
    phases = ["ramp"] * 3 + ["hold"] * 3
    found = read(
        table("t,stress,strain,Phase", range(6), [0, 2, 4, 3, 2, 1], [0, 1, *[2] * 4], phases)
    )
    assert (len(found.axis), codes(found)) == (6, [])


def test_steps_of_a_modulus_that_run_on_are_joined_with_a_word(read):
    found = read(table("t,G,Step", range(6), range(9, 3, -1), [1, 1, 1, 2, 2, 2]))
    assert (len(found.axis), codes(found)) == (6, ["steps_joined"])


def test_each_step_has_its_own_held_stress(read):
    content = table(
        "t,strain,Stress (Pa)", [1, 2, 3, 4] * 2, np.arange(1, 9) / 10, [5] * 4 + [50] * 4
    )
    found = read(content, CREEP, step=2)
    assert (found.constants["stress"], codes(found)) == ((50, "Pa"), [])


def test_correlations_are_never_offered_end_to_end(read):
    with pytest.raises(InputError, match="step=all") as refusal:
        read(FIRST + FIRST, GLE)
    assert "1+2" not in str(refusal.value)


TIMES = np.geomspace(0.01, 200, 30)
CURVE = 1000 + 6000 * np.exp(-TIMES / 0.8)


@pytest.mark.parametrize(
    "statistics",
    [[np.sum], [np.mean], [np.mean, np.std], [np.min, np.max, np.sum], [np.sum, np.median, len]],
)
@pytest.mark.parametrize("digits", [3, 8])
@pytest.mark.parametrize("above", [False, True])
def test_unlabelled_totals_are_dropped_and_reported(read, statistics, digits, above):
    totals = "".join(lines(each(TIMES), each(CURVE), digits=digits) for each in statistics)
    rows = lines(TIMES, CURVE, digits=8)
    found = read("t,G\n" + (totals + rows if above else rows + totals))
    assert found.values["modulus"] == pytest.approx(CURVE)
    assert (len(found.dropped), codes(found)) == (len(statistics), ["rows_dropped"])


@pytest.mark.parametrize("statistics", [[np.max], [np.max, np.min], [np.median]])
def test_rows_of_extremes_are_dropped(read, statistics):
    totals = "".join(lines(each(TIMES), each(CURVE)) for each in statistics)
    assert len(read(lines(TIMES, CURVE) + totals).dropped) == len(statistics)


@pytest.mark.parametrize("statistics", [[np.nansum], [np.nanmean, np.nanstd], [np.nanmax]])
@pytest.mark.parametrize("gap", [(0, 0), (0, 1), (25, 0), (25, 1)])
@pytest.mark.parametrize("counts_whole_rows", [False, True])
def test_totals_are_dropped_beside_a_gap(read, statistics, gap, counts_whole_rows):
    rows = np.column_stack([TIMES, CURVE])
    rows[gap] = np.nan
    whole = np.delete(rows, gap[0], axis=0)
    totals = [each(whole if counts_whole_rows else rows, axis=0) for each in statistics]
    block = lines(*np.vstack([rows, totals]).T, digits=8).replace("nan", "")
    assert read("t,G\n" + block).values["modulus"] == pytest.approx(whole[:, 1])


def test_a_step_s_total_counts_only_its_own_incomplete_rows(read):
    curve = np.where(np.arange(30) == 25, np.nan, CURVE)
    block = lines(TIMES, curve) + lines(TIMES.sum(), np.nansum(curve))
    assert len(read(block + block, step="all").axis) == 58


def test_a_last_time_that_happens_to_be_the_sum_stays(read):
    times = np.array([0, 5, 10, 15, 20, 25, 30, 45, 60, 210])
    assert len(read(table("t,G", times, 1000 + 6000 * np.exp(-times / 5))).axis) == 10


def test_labelled_totals_and_those_of_each_step_are_dropped(read):
    found = read(table("Note,t,G", "ok", TIMES, CURVE) + "Total:,17,4\nMean,3,2\n")
    assert [line for line, _ in found.dropped] == [32, 33]
    block = lines(TIMES, CURVE) + lines(TIMES.sum(), CURVE.sum())
    assert len(read(block + block, step="all").axis) == 60


@pytest.mark.parametrize("count", [6, 12, 20])
def test_flow_at_doubling_times_is_not_a_sum(read, count):
    times = 2.0 ** np.arange(count)
    assert len(read(table("t,J", times, 3 * times, digits=9), CREEP).axis) == count
    assert len(read(table("t,J", times[::-1], 3 * times[::-1], digits=9), CREEP).axis) == count
