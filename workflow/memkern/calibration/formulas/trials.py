"""The trial of each group and seed: data for `memkern.fit`, with the law behind them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from memkern.calibration.fixed import fixed_problem
from memkern.calibration.formulas.held_out import HELD_OUT
from memkern.calibration.formulas.known import COUPLED, KNOWN, RHEOLOGY
from memkern.calibration.formulas.records import law_and_record
from memkern.calibration.formulas.truth import LawSource, TrueLaw
from memkern.calibration.shapes import TrueKernel
from memkern.calibration.spoiling import noisy


@dataclass(frozen=True)
class TrialGroup:
    """Seeds take the `noises` in turn on one clean record, and then go to the next law."""

    laws: Mapping[str, LawSource]
    noises: tuple[float, ...]
    pysr: bool = False


GAMMA_DELAY = "gamma_delay"  # the fixed problem, of which a seed draws only the noise
_DRAWN = {
    "known": TrialGroup(KNOWN, (0.01, 0.0)),
    "coupled": TrialGroup(COUPLED, (0.0,)),
    "outside": TrialGroup(HELD_OUT, (0.01, 0.0)),
    "pysr": TrialGroup(HELD_OUT, (0.001, 0.0), pysr=True),
}
GROUPS = ("known", "coupled", GAMMA_DELAY, "outside", "pysr")
_STRIDE = (
    7  # through the laws, so that a few seeds meet several kinds. It divides no count of them.
)
_GAMMA_DELAY_NOISE = 0.02  # its deviation, on values that settle at 1


@dataclass(frozen=True)
class TrialLabels:
    """All are settled before any fit. `truth` is a law's name, or a held-out form's number."""

    group: str
    seed: int
    truth: str
    equation: str
    noise: float


@dataclass(frozen=True, eq=False)
class FormulaTrial:
    """`memkern.fit(data, **options)` fits it. A formula's error is taken at `lags`.

    `freedom` counts the constants and the exponents of a held-out form.
    """

    labels: TrialLabels
    data: Any
    options: dict[str, Any]
    law: TrueLaw
    lags: np.ndarray  # (n,), or (n, 2) in the plane
    freedom: int | None = None


def trial_labels(group: str, seed: int) -> TrialLabels:
    """Without the cost of simulating."""
    if group == GAMMA_DELAY:
        return TrialLabels(group, seed, "gamma", "delay", _GAMMA_DELAY_NOISE)
    laws, noises = _DRAWN[group].laws, _DRAWN[group].noises
    draw, level = divmod(seed, len(noises))
    cycle, place = divmod(draw, len(laws))
    name = list(laws)[place * _STRIDE % len(laws)]
    equations = laws[name].equations
    # Each round through the laws moves every law on to its next equation.
    first = np.random.default_rng(place).integers(len(equations))
    return TrialLabels(
        group, seed, name, equations[(first + cycle) % len(equations)], noises[level]
    )


def formula_trial(group: str, seed: int) -> FormulaTrial:
    labels = trial_labels(group, seed)
    if group == GAMMA_DELAY:
        return _gamma_delay(labels)
    drawn, number = _DRAWN[group], GROUPS.index(group)
    source = drawn.laws[labels.truth]
    generator = np.random.default_rng([seed // len(drawn.noises), 2, number])
    law, record = law_and_record(generator, source, labels.equation)
    wide = labels.equation in RHEOLOGY
    data = noisy(generator, record, "relative" if wide else "white", labels.noise)
    options: dict[str, Any] = {"equation": record.equation, "settings": record.settings}
    if not law.fades:
        options["kernel"] = "auto"
    if drawn.pysr:
        options["pysr"] = True
    lags = np.geomspace(*record.lags, 400) if wide else _even_lags(record.lags[1], law)
    measured = data.to_dataframe().reset_index() if len(data.dims) == 1 else data
    return FormulaTrial(labels, measured, options, law, lags, source.freedom)


def _even_lags(last: float, law: TrueLaw) -> np.ndarray:
    """The middles of equal cells."""
    count = 40 if law.in_plane else 1000
    lags = last * (np.arange(count) + 0.5) / count
    return np.stack(np.meshgrid(lags, lags), axis=-1).reshape(-1, 2) if law.in_plane else lags


def _gamma_delay(labels: TrialLabels) -> FormulaTrial:
    problem = fixed_problem("gamma-delay", labels.seed)
    law = TrueLaw(TrueKernel(problem.kernel), {"amplitude": 1.0, "tau": 0.5, "alpha": 2.0})
    (data,) = problem.data
    options = problem.options | {"formula": True}
    return FormulaTrial(labels, data, options, law, _even_lags(data["time"].max(), law))
