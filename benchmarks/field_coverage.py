"""The 95% band of a kernel in two lags, over many noise draws on a small Allen-Cahn grid.

    python benchmarks/field_coverage.py [--draws 30] [--noise 0.02]

The figures are those of band_coverage.py, beside this file.
"""

import argparse
import time

import numpy as np
from band_coverage import measure

from memkern.examples.references import allen_cahn_field
from memkern.examples.simulate import allen_cahn


def cusped(x, y):
    return np.exp(-((x / 3) ** 0.4) - y**0.8 - 0.5 * np.sqrt(x / 3 * y))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=30)
    parser.add_argument("--noise", type=float, default=0.02, help="the deviation of each value")
    options = parser.parse_args()
    example = allen_cahn()
    (field,) = example.data.values()
    cases = {"exponential": (example.kernel, 0.6), "cusped": (cusped, 0.3)}
    for name, (kernel, strength) in cases.items():
        start, settings = time.process_time(), {"diffusion": 0.02, "strength": strength}
        initial, times = field["initial"].values, field["t"].values
        clean = allen_cahn_field(kernel, initial, (8, 8), times=times, **settings)[:, ::4, ::4]

        def draw(generator, clean=clean):
            return field.assign(u=(("t", "x", "y"), generator.normal(clean, options.noise)))

        fit = {"equation": "allen-cahn", "settings": settings}
        figures = measure(draw, fit, kernel, options.draws)
        shown = ", ".join(f"{key} {value:.3f}" for key, value in figures.items())
        print(f"{name}: {shown}; {time.process_time() - start:.0f} s", flush=True)


if __name__ == "__main__":
    main()
