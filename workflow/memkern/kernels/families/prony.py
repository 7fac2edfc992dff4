"""`prony`: a sum of positive exponentials, with a plateau if the data call for one."""

from dataclasses import replace
from typing import Any

import numpy as np

from memkern.inference.problem import Problem
from memkern.inference.solution import Solution
from memkern.kernels.family import Choice, Family, form_recipe
from memkern.kernels.mode_search import ModeSearch
from memkern.kernels.modes import ModeSum
from memkern.kernels.series import nearest_series, series_log_odds, with_least_start
from memkern.posterior.closeness import Closeness
from memkern.posterior.hypotheses import Prior


class Prony(Family):
    advice = (
        "prony is a sum of positive exponentials: if the kernel may ring or change sign, try "
        "--kernel oscillatory. Over very many decades, more --terms may help."
    )
    positive = has_plateau = few_weights = True
    ringing = False

    def search(self, problem: Problem, choice: Choice) -> Solution:
        return self._search(problem, choice).run()

    def resume(self, problem: Problem, choice: Choice, start: Solution) -> Solution:
        return self._search(problem, choice).run(start)

    def _search(self, problem: Problem, choice: Choice) -> ModeSearch:
        terms = choice.options.get("terms")
        return ModeSearch(problem, self.ringing, choice.progress, terms, choice.plateau)

    def prior(self, solution: Solution, choice: Choice) -> Prior:
        odds = series_log_odds(len(solution.kernel.terms()["rate"]), solution.problem.axes[0])
        return Prior(log_odds=odds, spectrum=not self.ringing, plateau=choice.plateau)

    def nearest(self, solution: Solution, closeness: Closeness, choice: Choice) -> Solution:
        series = nearest_series(solution.problem, closeness)
        return super().nearest(replace(solution, kernel=series), closeness, choice)

    def tidied(self, solution: Solution, deviation: float) -> Solution:
        return with_least_start(solution, deviation)

    def recipe(self, solution: Solution) -> dict[str, Any]:
        assert isinstance(solution.kernel, ModeSum)
        return form_recipe("modes", solution.kernel.arguments, solution.kernel)

    def restore(self, recipe: dict[str, Any]) -> ModeSum | None:
        if recipe["form"] != "modes":
            return None
        return ModeSum(**recipe["arguments"]).with_weights(np.array(recipe["weights"], dtype=float))


FAMILY = Prony()
