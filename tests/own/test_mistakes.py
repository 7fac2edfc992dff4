"""Mistakes in a user's file are refused with their line, and stored code is never run."""

import numpy as np
import pytest

import memkern
from memkern.cli import main
from memkern.errors import InputError
from memkern.examples import simulate

FIELD = "space, boundary = 'x', 'fixed'"


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("data")
    simulate.logistic().data["growth.csv"].to_csv(folder / "growth.csv", index=False)
    simulate.heat().data["bar.nc"].to_netcdf(folder / "bar.nc")
    return folder


@pytest.mark.parametrize(
    ("body", "message"),
    [
        (["def local(self, u) return u"], "SyntaxError"),
        (["rate = 1 / 0"], "ZeroDivisionError"),
        (["import absent_module"], "ModuleNotFoundError"),
        (["raise SystemExit(0)"], "SystemExit"),
        (["def locl(self, u): return u"], "Did you mean `local`"),
        (["def local(u): return u"], "must be `self`"),
        (["def local(self, v): return v"], "may take: u, t, input"),
        (["def source(self, u): return u"], "cannot take `u`"),
        (["def __init__(self): self.rate = 1"], "never run"),
        (["def local(self, u):", "    return self.rate * u"], "AttributeError"),
        (["def local(self, u):", "    return math.exp(u)"], "np.exp"),
        (["def local(self, u):", "    return u if u > 0 else 0"], "np.where"),
        (["def local(self, u):", "    u *= 2"], "new arrays"),
        (["def local(self, u): -u"], "returns nothing"),
        (["def local(self, u): return 1j * u"], "real numbers"),
        (["def local(self, u): return np.log(-u)"], "not finite"),
        (["order = 3"], "0, 1 or 2"),
        (["lags = 'x'"], '`lags` must be "t"'),
        (["fitted = 'rate'"], "not a setting"),
        (["space = 'x'", "boundary = 'open'"], '"periodic", "fixed" or "insulated"'),
        (["def rhs(self, u): return -u"], "does not take the kernel `K`"),
        (["def rhs(self, u, K): return -u"], "never calls K"),
        (["def rhs(self, u, K):", "    return K * u"], "K(f)"),
        (["def rhs(self, u, K):", "    return K(u, 2)"], "takes one argument"),
        (["def rhs(self, u, K): return K(u)", "def local(self, u): return u"], "Move `local`"),
        (["unknowns = 'u, v'", "def rhs(self, u, v, K): return K(u)"], "one for each unknown"),
        (["def rhs(self, u, rain, K): return K(rain)"], "declared in `unknowns`, `inputs`"),
        (["def rhs(self, u, K): return K(u)", "intial = 2"], "Did you mean `initial`"),
        ([FIELD, "def rhs(self, u, K): return K(u - u.mean()) - (u - u.mean()) * K(1)"], "mixes"),
        (["unknowns = 'u, v'"], "need the method `rhs`"),
        (["unknowns = 'u, t'"], "another meaning"),
        (["history = 'steady'"], 'a number, "fitted" or a method'),
        (["signed = True"], '`signed` is for `lags` with "x"'),
        ([FIELD, "def local(self, u): return u[:, 1:]"], "returns the shape"),
        ([FIELD, "def local(self, u): return u - u.mean()"], "mixes values"),
        ([FIELD, "def local(self, u_t): return u_t"], "cannot take `u_t`"),
    ],
)
def test_a_mistake_is_named_with_its_line(body, message, files, tmp_path, capsys):
    path = tmp_path / "mine.py"
    lines = ["import math", "import numpy as np", "class Mine:", *(f"    {line}" for line in body)]
    path.write_text("\n".join(lines))
    data = files / ("bar.nc" if "space" in body[0] else "growth.csv")
    code = main(["fit", str(data), "--equation", f"{path}:Mine", "--out", str(tmp_path / "fit")])
    said = capsys.readouterr().err
    assert code == 2
    assert f"mine.py, line {len(lines)}:" in said
    assert message in said
    assert not (tmp_path / "fit").exists()


@pytest.mark.parametrize(
    ("equation", "message"),
    [("absent.py:Mine", "Cannot read"), ("logistic.py:Logistc", "Its classes: Logistic")],
)
def test_a_missing_file_or_class_is_named(equation, message, files):
    with pytest.raises(InputError, match=message):
        memkern.fit(files / "growth.csv", equation=str(simulate.EQUATIONS / equation))


def test_loading_a_fit_runs_no_code(files, tmp_path):
    path, trace = tmp_path / "mine.py", tmp_path / "ran"
    source = (simulate.EQUATIONS / "logistic.py").read_text(encoding="utf-8")
    path.write_text(f"{source}\nopen({str(trace)!r}, 'w').close()\n", encoding="utf-8")
    options = {"equation": f"{path}:Logistic", "window": "0:4", "terms": 1, "formula": False}
    memkern.fit(files / "growth.csv", **options).save(tmp_path / "fit")
    trace.unlink()
    loaded = memkern.load(tmp_path / "fit")
    assert loaded.kernel([1.0]) > 0
    with pytest.raises(InputError, match="--equation"):
        loaded.predict({"time": np.arange(4.0)})
    assert not trace.exists()
    loaded.predict({"time": np.arange(4.0)}, equation=options["equation"])
    assert trace.exists()
