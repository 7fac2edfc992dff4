"""How often outliers are named rightly: the first table of docs/noise.md.

python benchmarks/noise_cases.py [FIRST_SEED [DRAWS [NAME ...]]]

Each case is fitted as it is, and again with some rows spoilt. Its data come from closed forms.
"""

import sys

import numpy as np
from measure import print_table
from scipy.linalg import expm

from memkern.equations.equation import Request
from memkern.equations.registry import find_equation
from memkern.fitting.reading import Source, read_data_file
from memkern.fitting.search import find_kernel, plateau_of
from memkern.inference.problem import Problem
from memkern.kernels.family import Choice
from memkern.kernels.registry import find_family


def spectrum(rng):
    """The amplitudes and times of three terms, and a plateau."""
    return rng.uniform(0.2, 1, 3), 10 ** rng.uniform(-1.7, 1, 3), rng.uniform(0.02, 0.3)


def noisy(rng, clean):
    """With 0.1 to 3% of noise, relative or absolute."""
    size = np.abs(clean) if rng.random() < 0.5 else 0.3 * np.abs(clean).max()
    return clean + 10 ** rng.uniform(-3, -1.5) * size * rng.normal(size=len(clean))


def modulus(rng):
    (a, tau, plateau), count = spectrum(rng), rng.integers(30, 400)
    t = np.geomspace(0.01, 50, count) if rng.random() < 0.5 else np.linspace(0, 30, count)
    clean = plateau + np.exp(-t[:, None] / tau) @ a
    return "relaxation", {"time": t, "modulus": noisy(rng, clean)}


def ramp(rng):
    (a, tau, plateau), t = spectrum(rng), np.linspace(0, 30, 301)
    rise = t[rng.integers(1, 30)]

    def area(t):
        return plateau * t.clip(0) - np.expm1(-t.clip(0)[:, None] / tau) @ (a * tau)

    stress = noisy(rng, (area(t - 1) - area(t - 1 - rise)) / rise)
    return "relaxation", {"time": t, "stress": stress, "strain": ((t - 1) / rise).clip(0, 1)}


def sweep(rng):
    (a, tau, plateau), omega = spectrum(rng), np.geomspace(0.01, 100, rng.integers(20, 80))
    moduli = plateau + (1 / (1 + 1 / (1j * np.outer(omega, tau)))) @ a
    parts = {"storage": noisy(rng, moduli.real), "loss": noisy(rng, moduli.imag)}
    return "sweep", {"frequency [rad/s]": omega, **parts}


def creep(rng):
    (a, tau, plateau), t = spectrum(rng), np.geomspace(0.01, 50, rng.integers(30, 200))
    compliance = 1 + plateau * t - np.expm1(-t[:, None] / tau) @ a
    return "creep", {"time": t, "compliance": noisy(rng, compliance)}


def ringing(rng):
    system = np.array([[0, -rng.uniform(5, 200)], [1, -rng.uniform(1, 5)]])
    t = np.linspace(0, 8, rng.integers(60, 300))
    clean = np.array([expm(system * each)[0, 0] for each in t])
    return "gle", {"time": t, "correlation": noisy(rng, clean)}


def counts(rng):
    t = np.linspace(0, 30, 400)
    pulse = np.exp(-(((t - 3) / rng.uniform(0.1, 0.3)) ** 2))
    decay = np.convolve(pulse, np.exp(-t / rng.uniform(0.5, 4)))[: len(t)]
    mean = 10 ** rng.uniform(1.5, 4) * decay / decay.max() + 10 ** rng.uniform(-2, 1)
    return "response", {"time": t, "output": 1.0 * rng.poisson(mean), "input": pulse}


def spoilt(rng, values, kind):
    """The values with one fault, and its rows."""
    values, length = values.copy(), rng.integers(2, 7) if "run" in kind else 1
    large = np.flatnonzero(np.abs(values[:-length]) > 0.2 * np.abs(values).max())
    rows = rng.choice(large if "zero" in kind else len(values) - length) + np.arange(length)
    if "zero" in kind:
        values[rows] = 0
    elif "sentinel" in kind:
        values[rows] = rng.choice([-999, 99999, 1e30])
    else:
        values[rows] += rng.choice([-1, 1]) * rng.uniform(0.3, 1) * np.abs(values).max()
    return values, rows


def outliers(name, columns):
    """The rows that a default fit leaves out. The band and the formula have no say in that."""
    equation = find_equation(name)
    file = read_data_file(Source(columns), equation, {})
    measurement = equation.measure(file.data, Request(file.settings))
    problem = Problem.of([measurement], None, plateau_of([file.settings])[0])
    (fitted,) = find_kernel(problem, Choice(find_family(equation.kernel))).problem.measurements
    in_loading = np.flatnonzero(fitted.loading.outliers) if fitted.loading else []
    return {*fitted.observed.rows[fitted.observed.outliers], *in_loading}


KINDS = ("zero", "run of zeros", "sentinel", "run of sentinels", "spike")
CASES = {each.__name__: each for each in (modulus, ramp, sweep, creep, ringing, counts)}


def row(case, seeds):
    """Each mistake is printed as it is found."""
    false = named = 0
    for seed in seeds:
        rng, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
        name, columns = CASES[case](rng)
        if found := outliers(name, columns):
            false += 1
            print(f"{case}, seed {seed}, unspoilt: {sorted(map(int, found))}")
        role = rng.choice(list(columns)[1:])
        values, rows = spoilt(rng, columns[role], kind)
        values = values.round() if role == "output" else values
        found = outliers(name, columns | {role: values})
        named += found == {*rows}
        if found != {*rows}:
            print(f"{case}, seed {seed}, {kind} in {role} at {rows}: {sorted(map(int, found))}")
    return [case, len(seeds), false, named]


def main(first=3000, draws=40, *names):
    if set(names) - set(CASES):
        sys.exit(f"{__doc__}\nNames: {', '.join(CASES)}")
    seeds = range(int(first), int(first) + int(draws))
    rows = [row(case, seeds) for case in names or CASES]
    print_table(["data", "records", "false warnings", "faults named exactly"], rows)


if __name__ == "__main__":
    main(*sys.argv[1:])
