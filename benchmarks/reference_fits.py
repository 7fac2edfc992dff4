"""Whole `memkern fit` commands across equations and kernels, against their frozen results.

    python benchmarks/reference_fits.py [NAME ...] [--record] [--against CHECKOUT]

Results depend a little on the processor, and times a lot. So `--against` runs another checkout
in turn with this one, and compares with that instead of benchmarks/frozen/reference_fits.json.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from measure import print_table

from memkern.examples.simulate import EXAMPLES, write_example

ROOT = Path(__file__).resolve().parents[1]
FROZEN = ROOT / "benchmarks" / "frozen" / "reference_fits.json"
KEPT_LAGS = 24
VOLTERRA = "volterra.csv --equation volterra --set decay=1 --set strength=-1.5"
FIELD = "field.nc --equation allen-cahn --set diffusion=0.02 --set strength=0.6"
# The example's equation, in the form that every release reads.
FOUR_TERMS = """class Logistic:
    def local(self, u): return u * (1 - u)
    def integrand(self, u): return -u
"""
CASES = {
    "volterra mc-kan": VOLTERRA,
    "volterra cheb-kan": f"{VOLTERRA} --kernel cheb-kan",
    "volterra prony": f"{VOLTERRA} --kernel prony --holdout 0.2",
    "ramp prony": "ramp.csv --equation relaxation",
    "ramp mc-kan": "ramp.csv --equation relaxation --kernel mc-kan",
    "long modulus prony": "modulus.csv --equation relaxation",
    "two files prony": "ramp_a.csv ramp_b.csv --equation relaxation --holdout files",
    "creep prony": "creep.csv --equation creep",
    "power creep mc-kan": "power_creep.csv --equation creep --kernel mc-kan",
    "sweep prony": "sweep.csv --equation sweep --terms 2",
    "sweep cheb-kan": "sweep.csv --equation sweep --kernel cheb-kan",
    "gle oscillatory": "vacf.csv --equation gle",
    "correlated gle oscillatory": "slow_noise.csv --equation gle",
    "counts prony": "counts.csv --equation response --set shift=fitted",
    "logistic prony": "growth.csv --equation terms.py:Logistic",
    "logistic mc-kan": "growth.csv --equation terms.py:Logistic --kernel mc-kan",
    "strain measure prony": "fast.csv slow.csv --equation strain_measure.py:StrainMeasure",
    "heat mc-kan": "bar.nc --equation heat.py:Heat",
    "space-time mc-kan": "ring.nc --equation space_time.py:SpaceTime",
    "rod mc-kan": "rod.nc --equation rod --set density=1",
    "rod prony": "rod.nc --equation rod --set density=1 --kernel prony",
    "allen-cahn mc-kan": FIELD,
    "allen-cahn cheb-kan": f"{FIELD} --kernel cheb-kan",
}


def write_data(folder):
    sys.path.append(str(ROOT / "tests"))
    import known_kernels as known

    for name in EXAMPLES:
        write_example(name, folder)
    (folder / "terms.py").write_text(FOUR_TERMS)
    generator = np.random.default_rng(13)

    def noisy(values, share=0.01):
        return values * (1 + share * generator.standard_normal(len(values)))

    def write(name, **columns):
        pd.DataFrame(columns).to_csv(folder / f"{name}.csv", index=False, float_format="%.8g")

    t, decades = np.linspace(0, 8, 401), np.geomspace(0.01, 30, 80)
    u = known.free_decay(t, known.AMPLITUDES, known.RATES, 1, -1.5)
    write("volterra", time=t, u=generator.normal(u, 0.005))
    many = np.linspace(0, 12, 20_001)
    write("modulus", time=many, modulus=noisy(known.two_modes(many, 0.4), 0.03))
    for name, rise in (("ramp_a", 0.2), ("ramp_b", 2.0)):
        stress = generator.normal(known.ramp_stress(t, rise, 0.4), 0.01)
        write(name, time=t, stress=stress, strain=np.minimum(t / rise, 1))
    write("creep", time=decades, compliance=noisy(known.zener_compliance(decades)))
    write("power_creep", time=decades, compliance=noisy(known.power_law_compliance(decades)))
    moduli = known.two_mode_moduli(decades, 0.4)
    write("sweep", omega=decades, storage=noisy(moduli.real), loss=noisy(moduli.imag))
    slow = np.convolve(generator.standard_normal(len(t) + 19), 0.7 ** np.arange(20), "valid")
    write("slow_noise", time=t, correlation=known.ringing_correlation(t) + 0.002 * slow)
    counts = generator.poisson(5000 * known.pulse_response(t - 0.01) + 5)
    write("counts", time=t, output=counts, input=known.pulse(t))


def run(checkout, folder, name):
    """What is frozen of one fit, with the processor seconds of its whole process."""
    command = [sys.executable, "-m", "memkern", "fit", *CASES[name].split(), "--out", "fit"]
    variables = os.environ | {"PYTHONPATH": str(checkout / "workflow")}
    with subprocess.Popen(command, cwd=folder, env=variables, stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"{name} failed in {checkout}")
    summary = json.loads((folder / "fit" / "summary.json").read_text())
    table = pd.read_csv(folder / "fit" / "kernel.csv")
    rows = table.iloc[np.linspace(0, len(table) - 1, KEPT_LAGS + 1).round().astype(int)[1:]]
    return {
        "seconds": round(usage.ru_utime + usage.ru_stime, 2),
        "status": summary["status"],
        "terms": summary["terms"],
        "law": summary["formula_details"]["law"],
        "warnings": [warning["code"] for warning in summary["warnings"]],
        "residual": summary["relative_residual"],
        "holdout": summary["holdout"] and summary["holdout"]["relative_residual"],
        "kernel": [float(f"{value:.8g}") for value in rows["kernel"]],
        "band": [float(f"{value:.4g}") for value in rows["upper"] - rows["lower"]],
    }


def compared(name, now, then):
    kernel, earlier = np.array(now["kernel"]), np.array(then["kernel"])
    labels = ("status", "terms", "law", "warnings")
    changed = [f"{key}: {then[key]} → {now[key]}" for key in labels if now[key] != then[key]]
    return [
        name,
        f"{np.linalg.norm(kernel - earlier) / np.linalg.norm(earlier):.1e}",
        f"{np.max(np.abs(kernel - earlier) / (np.array(then['band']) / 2 + 1e-300)):.2f}",
        f"{np.median(np.array(now['band']) / (np.array(then['band']) + 1e-300)):.3f}",
        f"{now['residual'] / then['residual']:.4f}",
        f"{now['holdout'] / then['holdout']:.3f}" if then["holdout"] else "",
        f"{now['seconds']:.1f} / {then['seconds']:.1f} = {now['seconds'] / then['seconds']:.2f}",
        "; ".join(changed),
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="parts of the cases' names; all by default")
    parser.add_argument("--record", action="store_true", help="freeze these results")
    parser.add_argument("--against", type=Path, metavar="CHECKOUT")
    options = parser.parse_args()
    names = [name for name in CASES if any(part in name for part in options.names or [""])]
    frozen = json.loads(FROZEN.read_text()) if FROZEN.exists() else {}

    def measure(folder, name):
        now = run(ROOT, folder, name)
        then = run(options.against.resolve(), folder, name) if options.against else frozen.get(name)
        frozen[name] = now
        return compared(name, now, then or now)

    header = ["fit", "kernel moved", "most, in half bands", "band ratio", "residual ratio"]
    header += ["holdout ratio", "CPU s", "changes"]
    with tempfile.TemporaryDirectory() as folder:
        write_data(Path(folder))
        print_table(header, (measure(Path(folder), name) for name in names))
    if options.record:
        lines = (f" {json.dumps(name)}: {json.dumps(fit)}" for name, fit in frozen.items())
        FROZEN.write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    main()
