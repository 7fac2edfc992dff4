"""Continuous relaxation spectra at 2% noise: memkern against the method of pyReSpect.

    python benchmarks/peer_pyrespect.py [--seeds FIRST COUNT] [SHAPE ...]

No package of pyReSpect (shane5ul/pyReSpect-time) could be installed, so this is a re-implementation
of the method of its version 2.0, with its defaults but no resampling: ln H at 100 times minimises
the squared relative residuals plus λ times its squared second differences. It is told whether there
is a plateau, which memkern must find out. It gets three values of λ: its own Bayesian choice, the
one that the evidence prefers once it is told the noise, and the best by the truth for each record.

The error is |H − truth| / |truth|, in L2 over the ln τ of the measured times. Coverage is the share
of those times at which memkern's band holds the truth.
"""

import argparse
import time
from pathlib import Path

import numpy as np
from measure import print_table
from scipy.optimize import least_squares
from scipy.special import softmax

import memkern

PUBLISHED = Path(__file__).resolve().parents[2] / "shared/data/pyrespect"
NOISE = 0.02
STRENGTHS = np.geomspace(1e3, 1e-10, 26)
FINE = np.linspace(np.log(1e-12), np.log(1e12), 4000)  # ln τ, for simulating


def bump(x, centre, width):
    return np.exp(-(((x - centre) / width) ** 2) / 2)


def one_peak(random):
    centre, width = random.uniform(-3, 3), random.uniform(0.8, 3)
    return lambda x: bump(x, centre, width)


def two_peaks(random):
    centres, widths = random.uniform([-5, 1], [-1, 5]), random.uniform(0.7, 2, 2)
    share = random.uniform(0.2, 1)
    return lambda x: bump(x, centres[0], widths[0]) + share * bump(x, centres[1], widths[1])


def cut_power_law(random):
    power, end, sharpness = random.uniform([0.1, 2, 0.5], [0.7, 5, 2])
    return lambda x: np.exp(-power * x - np.exp(sharpness * (x - end)))


def melt(random):
    """Baumgaertel, Schausberger and Winter's two power laws, which end abruptly."""
    rise, fall, crossing, end = random.uniform([0.15, 0.5, -4, 2], [0.3, 0.75, -1, 5])
    return lambda x: (np.exp(rise * (x - crossing)) + np.exp(-fall * (x - crossing))) * (x < end)


def cole_cole(random):
    order, centre = random.uniform([0.3, -3], [0.8, 3])
    return lambda x: 1 / (np.cosh(order * (x - centre)) + np.cos(np.pi * order))


SHAPES = {each.__name__: each for each in (one_peak, two_peaks, cut_power_law, melt, cole_cole)}


def simulated(shape, seed):
    """Times, moduli, H as a function of ln τ, and the plateau. Odd seeds are solids."""
    random = np.random.default_rng([seed, list(SHAPES).index(shape)])
    spectrum, times = SHAPES[shape](random), np.geomspace(1e-3, 1e3, 100)
    moduli = np.trapezoid(spectrum(FINE) * np.exp(-times[:, None] / np.exp(FINE)), FINE)
    plateau = seed % 2 * moduli[0] * 10 ** random.uniform(-3, -1)
    kept = moduli + plateau > 1e-4 * moduli[0]  # the range of a good transducer
    noisy = (moduli + plateau) * (1 + NOISE * random.standard_normal(len(times)))
    return times[kept], noisy[kept], spectrum, plateau


class Tikhonov:
    """The unknowns are ln H, and then any plateau."""

    def __init__(self, times, moduli, has_plateau):
        self.places = np.linspace(np.log(times[0]) - np.pi / 2, np.log(times[-1]) + np.pi / 2, 100)
        widths = np.gradient(self.places) * np.r_[0.5, np.ones(98), 0.5]
        self.shares = np.exp(-times[:, None] / np.exp(self.places)) * widths / moduli[:, None]
        self.constant = np.ones((len(times), int(has_plateau))) / moduli[:, None]
        self.bends = np.diff(np.eye(100 + has_plateau)[:100], 2, axis=0)
        self.start = np.r_[np.full(100, np.log(moduli.mean() / 10)), [moduli.min()] * has_plateau]

    def residuals(self, unknowns, strength):
        model = self.shares @ np.exp(unknowns[:100]) + self.constant @ unknowns[100:]
        return np.r_[model - 1, strength**0.5 * self.bends @ unknowns]

    def slopes(self, unknowns, strength):
        model = np.hstack([self.shares * np.exp(unknowns[:100]), self.constant])
        return np.vstack([model, strength**0.5 * self.bends])

    @np.errstate(over="ignore", invalid="ignore")
    def solve(self, strength, start):
        return least_squares(self.residuals, start, self.slopes, args=(strength,), max_nfev=200).x

    def log_evidence(self, unknowns, strength, variance=None):
        """pyReSpect's own takes the variance as 1/2, and has the prior exp(−λ)."""
        residuals, slopes = self.residuals(unknowns, strength), self.slopes(unknowns, strength)
        volume = np.linalg.slogdet(slopes[:, :100].T @ slopes[:, :100])[1] / 2
        if variance:
            return -residuals @ residuals / (2 * variance) + 49 * np.log(strength) - volume
        return -residuals @ residuals + 50 * np.log(strength) - volume - strength

    def scan(self):
        """The unknowns at each of the STRENGTHS, until pyReSpect's evidence has long fallen."""
        path, evidences = [self.solve(1.0, self.start)], []
        for strength in STRENGTHS:
            path.append(self.solve(strength, path[-1]))
            evidences.append(self.log_evidence(path[-1], strength))
            if evidences[-1] < max(evidences) - 18:
                break
        chosen = np.exp(softmax(evidences) @ np.log(STRENGTHS[: len(evidences)]))
        return self.solve(chosen, path[1 + np.argmax(evidences)]), path[1:]

    def further(self, path):
        """The rest of the way to λ = 1e-5, under which 2% noise is fitted."""
        for strength in STRENGTHS[len(path) :][STRENGTHS[len(path) :] > 1e-5]:
            path = [*path, self.solve(strength, path[-1])]
        return path


def by_memkern(times, moduli):
    found = memkern.fit({"time": times, "modulus": moduli}, "relaxation", formula=False).result
    curves = [found[f"spectrum{end}"].values for end in ("", "_lower", "_upper")]
    return np.log(found["tau"].values), *curves


def scores(shape, seed):
    times, moduli, spectrum, plateau = simulated(shape, seed)
    places = np.linspace(*np.log(times[[0, -1]]), 200)
    truth, peer = spectrum(places), Tikhonov(times, moduli, bool(plateau))

    def error(found):
        return np.linalg.norm(found - truth) / np.linalg.norm(truth)

    def peer_error(unknowns):
        return error(np.exp(np.interp(places, peer.places, unknowns[:100])))

    clock = [time.process_time()]
    own_places, *curves = by_memkern(times, moduli)
    clock.append(time.process_time())
    chosen, path = peer.scan()
    clock.append(time.process_time())
    path = peer.further(path)
    told = max(zip(path, STRENGTHS, strict=False), key=lambda at: peer.log_evidence(*at, NOISE**2))
    values, lower, upper = (np.interp(places, own_places, each) for each in curves)
    errors = [error(values), peer_error(chosen), peer_error(told[0]), min(map(peer_error, path))]
    return [*errors, np.mean((lower <= truth) & (truth <= upper)), *np.diff(clock)]


def row(name, table):
    errors = [f"{each:.1%}" for each in np.median(table[:, :4], axis=0)]
    wins = f"{np.sum(table[:, 0] <= table[:, 1])} of {len(table)}"
    covered, own, peer = table[:, 4:].mean(axis=0)
    return [name, *errors, wins, f"{covered:.0%}", f"{own:.1f} / {peer:.1f}"]


def rows(shapes, seeds):
    tables = []
    for shape in shapes:
        tables.append(np.array([scores(shape, seed) for seed in seeds]))
        yield row(shape.replace("_", " "), tables[-1])
    yield row("all", np.vstack(tables))


def peaks(places, heights):
    halves = [places < 0, places > 0]
    tops = [(heights[half].max(), places[half][heights[half].argmax()]) for half in halves]
    return [f"{height:.1f} at τ = {np.exp(place):.3g}" for height, place in tops]


def published_rows():
    """The peaks of pyReSpect's test3.dat. Its own were computed with pyReSpect itself."""
    times, moduli = np.loadtxt(PUBLISHED / "test3.dat").T
    peer = Tikhonov(times, moduli, False)
    yield ["memkern", *peaks(*by_memkern(times, moduli)[:2])]
    yield ["pyReSpect", "19.1 at τ = 0.0178", "19.9 at τ = 86.9"]
    yield ["the re-implementation", *peaks(peer.places, np.exp(peer.scan()[0]))]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("shapes", nargs="*", metavar="SHAPE", help=", ".join(SHAPES))
    parser.add_argument("--seeds", nargs=2, type=int, default=(100, 10), metavar=("FIRST", "COUNT"))
    options = parser.parse_args()
    if unknown := set(options.shapes) - set(SHAPES):
        parser.error(f"no shape {unknown.pop()!r}; choose from {', '.join(SHAPES)}")
    print("Median errors. CPU seconds are for one fit, as memkern / re-implementation.")
    header = ["spectrum", "memkern", "pyReSpect's λ", "λ from the known noise", "best λ"]
    header += ["memkern no worse than pyReSpect's λ", "band covers", "seconds"]
    seeds = range(options.seeds[0], sum(options.seeds))
    print_table(header, rows(options.shapes or SHAPES, seeds))
    if (PUBLISHED / "test3.dat").exists():
        print_table(["test3.dat by", "first peak", "second peak"], published_rows())


if __name__ == "__main__":
    main()
