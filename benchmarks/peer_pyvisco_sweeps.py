"""Raw sweeps at 21 temperatures: memkern against pyvisco, which needs the extra `peers`.

    python benchmarks/peer_pyvisco_sweeps.py

Errors are the rms of fit / data − 1 over all 210 rows. pyvisco shifts and then fits. It runs with
its defaults, and with whichever of its median filters, placings and optimiser leaves the least.
"""

import contextlib
import io
import sys
import time
from itertools import product
from pathlib import Path

import numpy as np
from measure import print_table

import memkern

try:
    import pyvisco
except ImportError as missing:
    sys.exit(f"{missing}. Use ./run benchmarks, which installs the peers.")

RAW = Path(__file__).resolve().parents[2] / "shared/data/pyvisco/freq_user_raw.csv"
REFERENCE, SHOWN = -5, (0, 10, 20)  # the isotherms at −50, 25 and 100 °C


def rms(ratios):
    return 100 * np.sqrt(np.mean((np.asarray(ratios) - 1) ** 2))


def by_memkern(**settings):
    found = memkern.fit(RAW, "sweep", settings={"reference_temperature": REFERENCE, **settings})
    ratios = found.result["predicted"] / found.result["observed"]
    errors = [rms(ratios[found.result["quantity"] == index]) for index in (0, 1)]
    shifts = [found.summary["shifts"][index] for index in SHOWN]
    shown = ["{log_a:.1f} ({lower:.1f} to {upper:.1f})".format(**each) for each in shifts]
    law_error = f"{found.summary['shift_law']['largest_error']:.1f}"
    return errors, shown, law_error, found.summary["terms"]


def by_pyvisco(width=1, placing="round", optimised=False):
    raw = pyvisco.load.user_raw(RAW.read_bytes(), "freq", "E")[0]
    with contextlib.redirect_stdout(io.StringIO()):
        shifts = pyvisco.master.get_aT(raw, REFERENCE)[0]
        curve = pyvisco.master.smooth(pyvisco.master.get_curve(raw, shifts, REFERENCE), width)
        series = pyvisco.prony.fit_freq(pyvisco.prony.discretize(curve, placing), curve, optimised)
    shares, lifetimes = series["df_terms"][["alpha_i", "tau_i"]].to_numpy().T
    s = 1j * np.outer(curve["omega"], lifetimes)
    moduli = series["E_0"] * (1 - shares.sum() + s / (1 + s) @ shares)
    errors = [rms(moduli.real / curve["E_stor"]), rms(moduli.imag / curve["E_loss"])]
    shown = shifts.sort_values("T")["log_aT"].to_numpy()[list(SHOWN)]
    return errors, [f"{each:.1f}" for each in shown], "", len(shares)


def row(name, method, *arguments, **settings):
    start = time.process_time()
    errors, shifts, *rest = method(*arguments, **settings)
    seconds = time.process_time() - start
    return name, *(f"{each:.1f}%" for each in errors), *shifts, *rest, f"{seconds:.1f}"


def rows():
    yield row("memkern", by_memkern)
    yield row("memkern, vertical=fitted", by_memkern, vertical="fitted")
    yield row("pyvisco, defaults", by_pyvisco)
    modes = product((1, 5, 11), ("round", "exact", "min"), (False, True))
    best = min(modes, key=lambda mode: np.hypot(*by_pyvisco(*mode)[0]))
    yield row("pyvisco, best: filter {}, {}, optimiser {}".format(*best), by_pyvisco, *best)


if __name__ == "__main__":
    header = ["method", "E′", "E″", "log a at −50 °C", "at 25 °C", "at 100 °C", "law misses by"]
    print_table([*header, "terms", "CPU-s"], rows())
