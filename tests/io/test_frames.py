"""Trajectories as programs and people write them, read back value by value."""

import gzip
import tracemalloc

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.signal import lfilter

from memkern.errors import InputError
from memkern.io.readers.frames import open_frames
from memkern.io.readers.streams import array_rows, stream, text_rows, timeline

N, STEP = 2000, 0.02
T = STEP * np.arange(N)
_NOISE = np.random.default_rng(1).normal(size=(N, 6))
V = 0.3 * lfilter([1], [1, -0.95], _NOISE, axis=0)
X = STEP * (np.cumsum(V, axis=0) - V / 2)


def lines(*columns, form="%.6f", between=" "):
    return "".join(between.join(form % v for v in row) + "\n" for row in np.column_stack(columns))


def xvg(title, label, legends, *columns):
    head = f'# gmx\n@    title "{title}"\n@    xaxis  label "Time (ps)"\n'
    head += f'@    yaxis  label "{label}"\n@TYPE xy\n'
    head += "".join(f'@ s{index} legend "{each}"\n' for index, each in enumerate(legends))
    return head + lines(*columns, between="\t")


@pytest.fixture
def read(tmp_path, monkeypatch):
    monkeypatch.setattr(text_rows, "_CHARACTERS", 15_000)  # so that small files have several blocks
    monkeypatch.setattr(timeline, "_ROWS", 700)
    monkeypatch.setattr(stream, "BLOCK_VALUES", 7000)
    opened = []

    def read(content, columns=None, **settings):
        if isinstance(content, str | bytes):
            path = tmp_path / "run"
            path.write_bytes(content.encode() if isinstance(content, str) else content)
            content = path
        opened.append(open_frames(content, columns or {}, settings))
        return opened[-1]

    yield read
    for frames in opened:
        frames.close()


def holds(frames, positions, velocities=None, step=STEP, within=1e-6):
    assert frames.step == step
    assert frames.has_velocity == (velocities is not None)
    assert frames.count == len(positions)
    pairs = ((frames.positions, positions), (frames.velocities, velocities))
    for found, expected in pairs[: 1 + frames.has_velocity]:
        expected = expected.reshape(len(expected), -1)
        np.testing.assert_allclose(found(0, frames.count), expected, rtol=0, atol=within)


def codes(frames):
    return [notice.code for notice in frames.notices]


PLAIN = lines(T, X[:, 0], between=",")
TEXTS = {
    "header": "time,x\n" + PLAIN,
    "no header": PLAIN,
    "no last line end": "time,x\n" + PLAIN.rstrip(),
    "own names": "elapsed,extension\n" + PLAIN,
    "comments": "# a run\n# t x\n"
    + lines(T[:900], X[:900, 0])
    + "# on\n\n"
    + lines(T[900:], X[900:, 0]),
    "decimal commas": "Zeit;x\r\n"
    + PLAIN.replace(",", ";").replace(".", ",").replace("\n", "\r\n"),
    "BOM": ("time,x\n" + PLAIN).encode("utf-8-sig"),
    "UTF-16": ("time\tx\n" + PLAIN.replace(",", "\t")).encode("utf-16"),
    "gzip": gzip.compress(PLAIN.encode()),
    "Fortran": lines(T, X[:, 0], form="%.9E").replace("E", "D"),
    "index": pd.DataFrame({"t": T, "q": X[:, 0]}).to_csv(),
    "other columns": "energy,x,time,note\n"
    + lines(V[:, 1], X[:, 0], T, between=",").replace("\n", ",ok\n"),
    "steps beside the time": lines(10 * np.arange(N), T, X[:, 0]),
    "unnamed by pandas": pd.DataFrame(np.c_[T, X[:, 0]]).to_csv(index=False),
    "a variable called t": "#! FIELDS time t\n" + lines(T, X[:, 0]),
    "padded tabs": "t\tx\n" + PLAIN.replace(",", "\t\t"),
}


@pytest.mark.parametrize("form", TEXTS)
def test_plain_columns(read, form):
    frames = read(TEXTS[form])
    holds(frames, X[:, 0])
    assert frames.notices == frames.breaks == ()


def test_workbook(read, tmp_path):
    pd.DataFrame({"t (s)": T[:50], "x (µm)": X[:50, 0]}).to_excel(tmp_path / "a.xlsx", index=False)
    frames = read(tmp_path / "a.xlsx")
    holds(frames, X[:50, 0])
    assert frames.units == {"time": "s", "position": "µm", "velocity": ""}


def test_velocities_take_the_units_of_position_and_time(read):
    frames = read("t (ps),x (nm),v (m/s)\n" + lines(T, X[:, 0], 1000 * V[:, 0], between=","))
    holds(frames, X[:, 0], V[:, 0])
    assert frames.units["velocity"] == "nm/ps"


COLVAR = "#! FIELDS time phi metad.bias\n#! SET min_phi -pi\n#! SET max_phi pi\n"


def colvar(rows, column=0):
    return COLVAR + lines(T[rows], X[rows, column], V[rows, 5])


def test_plumed_restarts_replace_the_overlap(read):
    crashed = colvar(slice(1200)) + "24.000000 0.1"
    frames = read(crashed + colvar(slice(1000, 1500), 1) + colvar(slice(1499, N), 2)[:-12])
    holds(frames, np.r_[X[:1000, 0], X[1000:1499, 1], X[1499:-1, 2]])
    assert frames.breaks == (1000, 1499)
    assert (frames.period, frames.units["time"]) == ((-np.pi, np.pi), "ps")
    assert codes(frames) == ["rows_dropped", "restarted", "biased"]
    np.testing.assert_allclose(frames.positions(999, 1001)[:, 0], X[[999, 1000], [0, 1]], atol=1e-6)


def test_a_clock_from_zero_is_another_run_unless_its_frames_repeat(read):
    holds(read(colvar(slice(N)) + colvar(slice(500), 1)), np.r_[X[:, 0], X[:500, 1]])
    holds(read(colvar(slice(500)) + colvar(slice(N))), X[:, 0])


def test_gromacs(read):
    legends = [f"atom {atom} {axis}" for atom in (1, 2) for axis in "XYZ"]
    frames = read(xvg("Coordinate", "Coordinate (nm)", legends, T, X))
    holds(frames, X)
    assert frames.units == {"time": "ps", "position": "nm", "velocity": ""}
    holds(read(xvg("Pull COM", "Position (nm)", ["1", "1 ref"], T, X[:, 0], 0 * T)), X[:, 0])
    angle = (300 * X[:, 0] + 180) % 360 - 180
    assert read(xvg("Average Angle: chi", "Angle (degrees)", [], T, angle)).period == (-180, 180)
    assert read(xvg("Average Angle", "Angle (degrees)", [], T, 109 + X[:, 0])).period is None


def test_lammps_tables_count_timesteps(read):
    head = "# Time-averaged data for fix out\n# TimeStep v_x v_vx\n"
    text = head + lines(10 * np.arange(N), X[:, 0], V[:, 0], form="%.8g")
    holds(read(text, dt="0.002"), X[:, 0], V[:, 0])
    with pytest.raises(InputError, match=r"counts steps.*--set dt="):
        read(text)


@pytest.mark.parametrize("names", ["xu yu zu", "x y z"])
def test_lammps_dump(read, names):
    positions, speeds = X[:200].reshape(-1, 2, 3) + 0.25, V[:200].reshape(-1, 2, 3)
    text = ""
    for frame, (x, v) in enumerate(zip(positions, speeds, strict=True)):
        text += f"ITEM: TIMESTEP\n{10 * frame}\nITEM: NUMBER OF ATOMS\n2\n"
        text += "ITEM: BOX BOUNDS pp pp pp\n" + "0 0.5\n" * 3 + f"ITEM: ATOMS id {names} vx vy vz\n"
        rows = np.c_[[1, 2], x if "u" in names else x % 0.5, v]
        text += lines(rows[:: (-1) ** frame], form="%.8g")
    frames = read(text[:-9], dt=0.002)
    holds(frames, positions[:-1].swapaxes(1, 2), speeds[:-1].swapaxes(1, 2))


@pytest.mark.parametrize(
    ("header", "columns", "positions", "velocities"),
    [
        ("t x1 x2 x3 v1 v2 v3", {}, [0, 1, 2], [0, 1, 2]),
        ("t x y z vx vy vz", {}, [0, 1, 2], [0, 1, 2]),
        ("t x y z vx vy vz", {"position": "y"}, [1], [1]),
        ("t x y z v_x v_y v_z", {"velocity": "none"}, [0, 1, 2], None),
        ("t a1 b a2 c d e", {"position": "a*"}, [0, 2], None),
        ("t a b c d e g", {"position": "a,c", "velocity": "5,7"}, [0, 2], [0, 2]),
        ("t a b c d e g", {"position": "2-3"}, [0, 1], None),
        ("", {}, [0, 1, 2], [0, 1, 2]),
    ],
)
def test_equivalent_particles(read, header, columns, positions, velocities):
    frames = read(f"{header}\n" + lines(T, X[:, :3], V[:, :3]), columns)
    holds(frames, X[:, positions], velocities and V[:, velocities])


def test_a_velocity_is_told_from_a_second_particle(read):
    frames = read(lines(T, X[:, 0], V[:, 0]))
    holds(frames, X[:, 0], V[:, 0])
    assert "column 3 as velocity" in frames.notices[0].message
    frames = read(lines(T, X[:, :2]))
    holds(frames, X[:, :2])
    assert "equivalent particles" in frames.notices[0].message


RECORDS = np.rec.fromarrays([T, X[:, :3], V[:, :3]], [("t", "f8"), ("x", "f8", 3), ("v", "f8", 3)])
ARRAYS = {
    "one column": (X[:, 0], X[:, 0], None),
    "particles": (X, X, None),
    "dimensions": (X.reshape(N, 2, 3), X, None),
    "Fortran": (np.asfortranarray(X.reshape(N, 2, 3)), X, None),
    "time first": (np.c_[T, X].astype(np.float32), X, None),
    "turned": (np.array([T, X[:, 0], V[:, 0]]), X[:, 0], V[:, 0]),
    "big-endian": (X.astype(">f8"), X, None),
    "structured": (RECORDS, X[:, :3], V[:, :3]),
}


@pytest.mark.parametrize("form", ARRAYS)
def test_arrays(read, tmp_path, monkeypatch, form):
    monkeypatch.setattr(array_rows, "BLOCK_VALUES", 2500)
    array, positions, velocities = ARRAYS[form]
    np.save(tmp_path / "a.npy", array)
    for source in (array, tmp_path / "a.npy"):
        holds(read(source, dt=STEP), positions, velocities)


def test_slices_of_a_wide_array(read, monkeypatch):
    monkeypatch.setattr(array_rows, "BLOCK_VALUES", 1000)
    wide = np.cumsum(np.random.default_rng(2).normal(size=(50, 400)), axis=0) + 99 * V[:400, 0]
    frames = read(wide, dt=1)
    np.testing.assert_array_equal(frames.positions(7, 43, slice(5, 90, 4)), wide[7:43, 5:90:4])
    holds(read(wide[:, :20].T, dt=1), wide[:, :20], step=1)


def test_named_arrays(read, tmp_path):
    np.savez_compressed(tmp_path / "a.npz", t=T, x=X, v=V, box=np.ones(3), kT=1.0)
    variables = {"x": (("atom", "time"), X.T, {"units": "nm"}), "v": (("time", "atom"), V)}
    dataset = xr.Dataset(variables, {"time": ("time", T, {"units": "ps"})})
    dataset.to_netcdf(tmp_path / "a.nc")
    for source in (tmp_path / "a.npz", tmp_path / "a.nc", dataset, {"t": T, "x": X, "v": V}):
        holds(read(source), X, V)
    assert read(tmp_path / "a.nc").units["position"] == "nm"
    holds(read(dataset["x"]), X)
    holds(read(pd.DataFrame({"x": X[:, 0], "v": V[:, 0]}, index=T)), X[:, 0], V[:, 0])


@pytest.mark.parametrize(
    ("step", "start", "form"),
    [(0.0005, 0, "%.3f"), (0.0025, 0, "%.3f"), (1 / 30, 0, "%.3f"), (0.02, 9980, "%.6g")],
)
def test_rounded_times_give_the_exact_step(read, step, start, form):
    times = start + step * np.arange(N)
    frames = read(
        "t x\n" + "".join(f"{form % t} {x}\n" for t, x in zip(times, X[:, 0], strict=True))
    )
    holds(frames, X[:, 0], step=step)
    assert not frames.breaks


def test_times_in_single_precision(read):
    frames = read({"t": (50_000 + T).astype(np.float32), "x": X[:, 0]})
    holds(frames, X[:, 0])
    assert not frames.breaks


def test_gaps_and_missing_numbers_break_the_run(read):
    x, kept = X[:, 0].copy(), np.r_[:500, 600:N]
    x[[1000, 1001]] = np.nan
    frames = read("t,x\n" + lines(T[kept], x[kept], between=",").replace("nan", "error", 1))
    holds(frames, x[np.r_[:500, 600:1000, 1002:N]])
    assert (frames.breaks, codes(frames)) == ((500, 900), ["rows_dropped", "frames_missing"])
    assert read(x, dt=1).breaks == (1000,)


def test_frames_missing_here_and_there_are_no_rounding(read):
    kept = np.flatnonzero(np.random.default_rng(3).random(N) > 0.03)
    frames = read({"t": kept.astype(float), "x": X[kept, 0]})
    assert (frames.step, len(frames.breaks)) == (1, np.sum(np.diff(kept) > 1))


def test_rounding_of_the_positions(read):
    x = 5 + X[:, 0] / np.abs(X[:, 0]).max()
    assert read(lines(T, x, form="%.3f")).rounding == 0.001
    assert read(lines(T, x.round(2), form="%.6f")).rounding == 0.01
    assert read(lines(T, 1e-9 * x, form="%.4e")).rounding == 1e-13
    assert read(x.astype(np.float32), dt=1).rounding == pytest.approx(2.0**-21, rel=0.01)
    assert read(x, dt=1).rounding == 0


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("#! FIELDS time phi psi bias\n" + lines(T, X[:, :3]), "'phi' or .*'psi'.*position=phi"),
        ("#! FIELDS time d1 d2\n" + lines(T, X[:, :2]), "--column position=d1"),
        (colvar(slice(N)) + "#! FIELDS time psi\n40.0 1.0\n", "changes its columns"),
        (xvg("Pull COM", "Position (nm)", ["1", "2"], T, X[:, :2]), "--column position=2"),
        (xvg("Velocity", "Velocity (nm/ps)", ["atom 1 X"], T, V[:, 0]), "no column of positions"),
        (xvg("Pull force", "Force (kJ/mol/nm)", [], T, V[:, 0]), "no column of positions"),
        (lines(T, X[:, 0], 100 * V[:, 1]), "--column position=2"),
        (lines(X[:, 0]), "no time column.*--set dt="),
        (lines(np.cumsum(np.abs(_NOISE[:, 0])), X[:, 0]), "even steps"),
        ("t x\n" + lines(np.r_[T[:1000], 5 * T[1000:] - 80], X[:, 0]), "even steps"),
        ("t msd\n" + lines(T, T), "--equation msd"),
        (lines(T, T + np.exp(-T) - 1), "--equation msd"),
        ("t vacf\n" + lines(T, np.exp(-T)), "--equation gle"),
        (lines(T, np.exp(-T) * np.cos(T)), "--equation gle"),
        ("t particle x\n" + lines(np.arange(N) // 2, np.arange(N) % 2, X[:, 0]), "Sort it by"),
        ("t x\n" + lines(T, 0 * T), "constant"),
        ("t x\n0 1\n1 2\n", "too short"),
        ("", "empty"),
        (b"\x93NUMPY\x01\x00broken", "Save it again"),
        (b"\0\0\x07\xcb" + bytes(99), "gmx traj"),
    ],
    ids=lambda each: each[:24] if isinstance(each, str) else "bytes",
)
def test_refusals(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_a_step_that_contradicts_the_times_is_refused(read):
    with pytest.raises(InputError, match="Leave out --set dt"):
        read(PLAIN, dt=0.5)


def test_memory_does_not_grow_with_the_file(read, tmp_path, monkeypatch):
    monkeypatch.setattr(array_rows, "BLOCK_VALUES", 50_000)
    monkeypatch.setattr(timeline, "_ROWS", 25_000)
    peaks = []
    for count in (150_000, 1_500_000):  # beyond the limit of a table
        np.save(tmp_path / "a.npy", np.c_[np.arange(count) / 4, np.sin(np.arange(count))])
        tracemalloc.start()
        assert read(tmp_path / "a.npy").count == count
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.3 * peaks[0]
