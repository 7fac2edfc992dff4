"""A long table's convolution, which never forms its matrix, against that matrix."""

import numpy as np
import pytest

import known_kernels as known
from memkern.inference.whitening import RowMeans
from memkern.solvers.convolution import Convolution
from memkern.solvers.history import History
from memkern.solvers.lag_grid import LagGrid
from memkern.solvers.model import Values

ROWS = 8300
EVEN = np.linspace(1, 9, ROWS)
TIMES = {
    "even": EVEN,
    "rounded": EVEN.round(5),
    "random": np.sort(np.random.default_rng(0).uniform(1, 9, ROWS)),
    "geometric": np.geomspace(1e-6, 9, ROWS),
    "with jumps": np.repeat(EVEN[::2], 2),
}


@pytest.mark.parametrize("spacing", TIMES)
@pytest.mark.parametrize("integrated", [False, True])
def test_a_long_table_has_the_slopes_and_means_of_its_matrix(spacing, integrated):
    times, generator = TIMES[spacing], np.random.default_rng(1)
    loads = np.minimum(times, 2) + 0.1 * generator.normal(size=ROWS)
    history, lags = History(times, loads, integrated), LagGrid(1e-5, 9).lags[::4]
    rows = times - 0.3 * integrated  # an output may begin before its input
    numbers = {"instantaneous": 1e-9, "background": 0.3}
    model = Convolution(history, rows, lags, {}, [*numbers], None if integrated else loads)
    labels = np.where(generator.random(ROWS) < 0.002, -1, np.arange(ROWS) // 100)
    bins, formed = RowMeans(labels).matrix, model.formed()
    assert model.is_long

    values, tangents = Values(known.two_modes(lags), numbers), np.exp(-np.outer(lags, [0.1, 300]))
    for fast, slow in (model, formed), (model.averaged(bins), formed.averaged(bins)):
        found, wanted = fast.linearise(values, tangents), slow.linearise(values, tangents)
        # Differences of areas keep ten digits.
        assert found.by_kernel == pytest.approx(wanted.by_kernel, abs=1e-8)
        assert fast.predict(values) == pytest.approx(wanted.predicted, abs=1e-8)
        for name in numbers:
            np.testing.assert_allclose(found.by_number[name], wanted.by_number[name], 1e-9, 1e-9)


def test_a_long_ramp_has_its_closed_form():
    times, lags = EVEN - 1, LagGrid(1e-4, 8, refinement=4).lags
    strain = np.minimum(times / times[500], 1)
    model = Convolution(History(times, strain), times, lags, {}, [], strain)
    found = model.predict(Values(known.two_modes(lags)))
    assert known.error(found, known.ramp_stress(times, times[500])) < 2e-5  # step² / 12
