"""Search for a form outside the table: PySR proposes, edits refine, and the solver judges."""

from collections.abc import Iterator, Sequence

import numpy as np

from memkern.formulas.band import Band
from memkern.formulas.contest import Contest
from memkern.formulas.forms.breeding import Breeding, Setting
from memkern.formulas.forms.edits import Variable
from memkern.formulas.forms.tree import read, shape_of
from memkern.formulas.formula import Constant, Formula
from memkern.formulas.linearised import expansion_at
from memkern.formulas.pysr import candidates
from memkern.formulas.verdict import Standing
from memkern.inference.problem import Problem

FITS_PER_ROUND = 2000  # which take two or three times as long as a search by PySR


def discover(contest: Contest, band: Band, rounds: int, seed: int) -> None:
    """Enter forms until the winner fits as well as a free kernel, and a round has not beaten it."""
    setting = _setting(contest.problem, band)
    scales = {each.name: each.scale for each in setting.variables}
    centres = [setting.centres.get(f"centre_{name}", Constant(0.0)).value for name in scales]
    points = (band.lags.reshape(len(band.lags), -1) - centres) / [*scales.values()]
    fading = band.values - (setting.plateau or 0)
    breeding = Breeding(setting, *expansion_at(contest.solution), contest.criterion, seed)
    with candidates.searcher() as engine:
        fronts = candidates.pysr_fronts(engine, points, fading, band.deviations, scales, seed)
        idle = 0  # rounds since the last gain
        for _ in range(rounds):
            breeding.add(next(fronts))
            breeding.grow(FITS_PER_ROUND)
            earlier = contest.count
            contest.enter([form.formula] for form in breeding.leaders())
            verdict = contest.verdict(band)
            idle = idle + 1 if contest.best_score() > contest.best_score(earlier) - 1 else 0
            if verdict.standing is Standing.SINGLED_OUT and idle:
                return
            if verdict.fits_as_well and idle > 1:
                return


def given_forms(texts: Sequence[str], problem: Problem, band: Band) -> Iterator[list[Formula]]:
    """Of fronts that PySR has found before, in the data's units."""
    setting = _setting(problem, band)
    for text in texts:
        formula = setting.formula(shape_of(read(text, {"t": 1.0})))
        with np.errstate(all="ignore"):
            shape = formula(band.lags)
            amplitude = Constant(shape @ (band.values - (problem.plateau or 0)) / (shape @ shape))
        if tidy := setting.tidied(formula.having(amplitude=amplitude)):
            yield [tidy]


def _setting(problem: Problem, band: Band) -> Setting:
    """Each lag's scale is its geometric mean over the kernel, and its centre that of K²."""
    columns = band.lags.reshape(len(band.lags), -1).T
    heights = np.abs(band.values - (problem.plateau or 0))
    variables, centres = [], {}
    for axis, lags in zip(problem.axes, columns, strict=True):
        centre = float(np.average(lags, weights=heights**2)) if axis.signed else 0.0
        distances = np.abs(lags - centre) + axis.smallest
        scale = float(np.exp(np.average(np.log(distances), weights=heights * distances**0.5)))
        variables.append(Variable(axis.name, scale, axis.signed))
        if axis.signed:
            centres[f"centre_{axis.name}"] = Constant(centre, size=scale / 10)
    # Lag 0 is left out, where a form may be singular.
    lags = band.lags[(columns != 0).all(axis=0)]
    return Setting(variables, centres, lags[:: 1 + len(lags) // 200], problem.plateau)
