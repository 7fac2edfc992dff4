"""Measurements of different equations in one problem, and what a costly one must not leak."""

from dataclasses import replace
from itertools import permutations

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import known_kernels as known
import memkern
from memkern.equations.equation import Request
from memkern.equations.registry import find_equation
from memkern.equations.table import instantaneous
from memkern.errors import InputError, Status
from memkern.examples import references, simulate
from memkern.fitting import holdout
from memkern.fitting.field_reading import read_fields
from memkern.fitting.search import find_kernel, search
from memkern.inference import anchor
from memkern.inference.first_anchor import anchored
from memkern.inference.levenberg import LevenbergMarquardt, Patience
from memkern.inference.parameters import Parameter
from memkern.inference.problem import Problem
from memkern.inference.relinearising import Relinearising, exact
from memkern.inference.solve import solve
from memkern.kernels.family import Choice
from memkern.kernels.modes import Mode, ModeSum
from memkern.kernels.registry import find_family
from memkern.posterior.exact_slopes import with_exact_slopes
from memkern.posterior.hypotheses import Hypotheses, Prior
from memkern.posterior.posterior import Posterior

LOGISTIC = f"{simulate.EQUATIONS / 'logistic.py'}:Logistic"
TERMS = [(0.5, 0.5), (0.15, 3.0)]
LAGS = np.geomspace(0.05, 8, 30)
PRONY = Choice(find_family("prony"), options={"terms": 2})


def truth(lags):
    return references.exponentials(TERMS, lags)


def measure(name, seed, exact_columns, **noisy_columns):
    generator, equation = np.random.default_rng(seed), find_equation(name)
    columns = exact_columns | {
        role: values * generator.normal(1, 0.003, len(values))
        for role, values in noisy_columns.items()
    }
    data = xr.Dataset({role: ("row", values) for role, values in columns.items()})
    return equation.measure(data, Request(equation.settings))


@pytest.fixture(scope="module")
def three():
    """The file sees only the slow term, and the sweep little but the fast one."""
    late, omega = np.linspace(4, 15, 40), np.geomspace(3, 100, 20)
    moduli = sum(a * 1j * omega * tau / (1 + 1j * omega * tau) for a, tau in TERMS)
    (growth,) = simulate.logistic().data.values()
    own = measure(LOGISTIC, 2, {"time": growth["time"].values}, u=growth["u"].values)
    return (
        measure("relaxation", 0, {"time": late}, modulus=truth(late)),
        measure("sweep", 1, {"frequency": omega}, storage=moduli.real, loss=moduli.imag),
        *anchored(Problem.of([own])).measurements,  # once, to save time
    )


def test_a_file_a_sweep_and_an_own_equation_share_a_kernel_in_any_order(three):
    found = [find_kernel(Problem.of(order), PRONY) for order in permutations(three)]
    for solution in found:
        assert solution.status == Status.CONVERGED
        assert solution.kernel(LAGS) == pytest.approx(truth(LAGS), rel=0.01)
        assert solution.kernel(LAGS) == pytest.approx(found[0].kernel(LAGS), rel=1e-5)
        assert [*solution.named_numbers.values()] == pytest.approx([0.05], rel=0.01)
        solved = replace(solution, problem=exact(solution.problem))
        assert solution.loss == pytest.approx(solved.loss, rel=1e-6)


@pytest.mark.parametrize("order", [(0, 1), (1, 0)])
def test_an_own_equation_is_relinearised_wherever_it_stands(three, order):
    """The table asks for another kernel, which takes the fit far from the first anchor."""
    times = np.linspace(0.1, 8, 400)
    pair = (measure("relaxation", 0, {"time": times}, modulus=0.7 * truth(times)), three[2])
    problem = anchored(Problem.of([pair[place] for place in order]))
    first = ModeSum([20], ["decay"], (1e-3, 1e3), 0).with_modes([Mode("decay", 1.0, 1.0)])

    def gap(solution):
        pairs = (
            solution.predictions(),
            replace(solution, problem=exact(solution.problem)).predictions(),
        )
        return known.error(*(np.concatenate(each) for each in pairs))

    steps = LevenbergMarquardt(Patience(problem.count))
    assert gap(solve(problem, first, steps)) > 0.01
    assert solve(problem, first, Relinearising(steps, 1)).status == Status.MAX_STEPS
    solution = solve(problem, first)
    assert (solution.status, gap(solution)) == (Status.CONVERGED, pytest.approx(0, abs=1e-4))


def test_a_fit_that_the_solver_never_confirms_is_not_called_converged(three, monkeypatch):
    monkeypatch.setattr(anchor.AnchoredModel, "towards", lambda self, values: (self, False))
    assert search(Problem.of(three), PRONY).status == Status.MAX_STEPS


def test_kernels_of_different_lags_cannot_be_shared(three):
    in_space = replace(three[0], axes=(replace(three[0].axes[0], name="x"),))
    with pytest.raises(InputError, match="of t and also of x"):
        Problem.of([three[0], in_space])


def test_units_that_differ_between_equations_are_refused(three):
    in_ms = replace(three[0], axes=(replace(three[0].axes[0], unit="ms"),))
    with pytest.raises(InputError, match="in ms and in s"):
        Problem.of([in_ms, three[1]])


def test_a_setting_is_shared_within_its_equation_and_the_instantaneous_term_by_all(three):
    bindings = {"rate": Parameter("rate", 1, 1, shared=True), "instantaneous": instantaneous(1, "")}
    one, other = (replace(each, bindings=bindings) for each in three[:2])
    names = [each.name for each in Problem.of([one, other, one]).parameters]
    assert names == ["rate[1]", "instantaneous", "rate[2]"]


def field_problem(name, noise, spoil=0.0):
    example = simulate.EXAMPLES[name]()
    (field,) = example.noisy(noise).values()
    field["u"][-3:] += spoil
    equation = example.equation
    equation = find_equation(str(simulate.EQUATIONS / equation) if ":" in equation else equation)
    request = Request({**equation.settings, **example.settings})
    return Problem.of([equation.measure(read_fields(field, equation)[0], request)])


def test_held_out_rows_of_a_field_leave_no_trace_in_the_refit():
    kernels = []
    for spoil in (0.0, 0.1):
        fitted = search(field_problem("rod", 0.01, spoil), PRONY).problem
        (keep,) = holdout.folds(fitted, 0.2)
        kernels.append(search(holdout.without_rows(fitted, keep), PRONY).kernel(LAGS))
    # Only the unit of the weights knows of them, and that moves nothing but rounding.
    assert kernels[1] == pytest.approx(kernels[0], rel=1e-7)


def test_a_held_out_file_of_an_own_equation_is_predicted_through_the_solver():
    times, files = np.linspace(0, 12, 61), []
    for seed, initial in enumerate((0.05, 1.5)):
        growth = references.with_memory(
            lambda u: u * (1 - u), np.negative, TERMS, np.array(initial), times
        )
        noise = np.random.default_rng(seed).normal(0, 1e-3, len(times))
        files.append(pd.DataFrame({"time": times, "u": growth + noise}))
    score = memkern.fit(files, LOGISTIC, terms=2, holdout="files", formula=False).summary["holdout"]
    assert score["relative_residual"] < 0.01


def test_a_band_does_not_depend_on_the_jacobian_that_steered(monkeypatch):
    def coarsest(self):
        return self.model.at(self.simulation.coarsest).slopes(self.point, np.eye(len(self.point)))

    def spread(solution):
        # The band's ends are quantiles, which jump when one draw changes its amplitude.
        form = Hypotheses.of(solution, Prior()).form
        return Posterior(form, form.likelihood, True).curves(LAGS / 2).std(axis=0)

    monkeypatch.setattr(anchor.Anchor, "steering_jacobian", coarsest)
    solution = search(field_problem("heat", 0.003), PRONY)
    right = spread(replace(solution, problem=exact(solution.problem)))
    assert spread(solution) != pytest.approx(right, rel=0.02)
    assert spread(with_exact_slopes(solution)) == pytest.approx(right, rel=0.005)
