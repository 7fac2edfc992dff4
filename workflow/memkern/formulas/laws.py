"""The laws that users know, each started from a fitted curve."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from memkern.formulas.expression import interpret, syntax_tree
from memkern.formulas.formula import Constant, Formula, scaled_lag
from memkern.formulas.kernel import few_constants
from memkern.formulas.rewrite import substitute
from memkern.solvers.model import GradientAndGram


@dataclass(frozen=True)
class Law:
    """`template` is linear in `amplitudes`. `shapes` names the grid that starts each other one."""

    name: str
    template: str
    amplitudes: tuple[str, ...]
    shapes: Mapping[str, str]
    derived: Mapping[str, str] = field(default_factory=dict)
    needs_wave: bool = False  # tried only on a curve that rises somewhere
    in_space: bool = False  # tried only where the lag is a distance


def _exponentials(name: str, count: int) -> Law:
    indices = range(1, count + 1)
    amplitudes = tuple(f"amplitude{index}" for index in indices)
    return Law(
        name,
        " + ".join(f"amplitude{index} * exp(-t / tau{index})" for index in indices),
        amplitudes,
        {f"tau{index}": "ordered time" for index in indices},
        {f"share{index}": f"amplitude{index} / ({' + '.join(amplitudes)})" for index in indices},
    )


_ONE = ("amplitude",)
_WAVE = "exp(-t / tau) * (amplitude * cos(omega * t) + sine_amplitude * sin(omega * t))"
_PERIOD = {"period": f"{2 * np.pi!r} / omega"}
LAWS = (
    Law("exponential", "amplitude * exp(-t / tau)", _ONE, {"tau": "time"}, {"rate": "1 / tau"}),
    Law("power law", "amplitude * scaled_t ** -alpha", _ONE, {"alpha": "power"}),
    Law("Gaussian", "amplitude * exp(-(t / tau) ** 2)", _ONE, {"tau": "time"}, in_space=True),
    Law(
        "stretched exponential",
        "amplitude * exp(-(t / tau) ** beta)",
        _ONE,
        {"tau": "time", "beta": "power"},
    ),
    Law(
        "shifted power law",
        "amplitude * (1 + t / tau) ** -alpha",
        _ONE,
        {"tau": "time", "alpha": "power"},
    ),
    Law(
        "power law with cut-off",
        "amplitude * (t / tau) ** -alpha * exp(-t / tau)",
        _ONE,
        {"tau": "time", "alpha": "fraction"},
    ),
    Law(
        "Mittag-Leffler",
        "amplitude * mittag_leffler(alpha, -(t / tau) ** alpha)",
        _ONE,
        {"tau": "time", "alpha": "fraction"},
    ),
    Law(
        "damped oscillation",
        "amplitude * exp(-t / tau) * cos(omega * t)",
        _ONE,
        {"tau": "time", "omega": "frequency"},
        _PERIOD,
    ),
    Law(
        "gamma",
        "amplitude * (t / tau) ** alpha * exp(-t / tau)",
        _ONE,
        {"tau": "time", "alpha": "rise"},
        {"mode": "alpha * tau", "mean": "(alpha + 1) * tau"},
        needs_wave=True,
    ),
    _exponentials("two exponentials", 2),
    Law(
        "damped oscillation with phase",
        _WAVE,
        ("amplitude", "sine_amplitude"),
        {"tau": "time", "omega": "frequency"},
        _PERIOD,
        needs_wave=True,
    ),
    Law(
        "difference of Gaussians",
        "amplitude1 * exp(-(t / tau1) ** 2) - amplitude2 * exp(-(t / tau2) ** 2)",
        ("amplitude1", "amplitude2"),
        {"tau1": "ordered time", "tau2": "ordered time"},
        needs_wave=True,
        in_space=True,
    ),
    _exponentials("three exponentials", 3),
    Law(
        "damped oscillation and exponential",
        "amplitude * exp(-t / tau) * cos(omega * t) + amplitude2 * exp(-t / tau2)",
        ("amplitude", "amplitude2"),
        {"tau": "coarse time", "omega": "frequency", "tau2": "coarse time"},
        _PERIOD,
        needs_wave=True,
    ),
)


def curve_lags(smallest: float, largest: float) -> np.ndarray:
    """Lags that show both a curve's fast start and its oscillations."""
    even = np.linspace(smallest, largest, 120 if largest < 1e5 * smallest else 2)
    return np.unique(np.concatenate([np.geomspace(smallest, largest, 60)[1:-1], even]))


def known_laws(
    lags: np.ndarray, curve: np.ndarray, plateau: float | None, in_space: bool = False
) -> Iterator[list[Formula]]:
    """For each law, simplest first, its fits to the curve in absolute and in relative terms.

    `plateau` is held at the number given. With None, each law comes with and without one.
    """
    envelope = np.maximum.accumulate(np.abs(curve)[::-1])[::-1]
    weightings = (np.full(len(lags), 1 / envelope[0]), 1 / (envelope + 1e-6 * envelope[0]))
    sign = float(np.sign(curve[np.argmax(np.abs(curve) > 0.2 * envelope[0])]))  # where it starts
    rises = np.maximum(sign * np.diff(curve), 0).sum() > 1e-3 * envelope[0]
    grids = _grids(lags, curve)
    if plateau is None and np.median(curve):  # or a law would imitate it with a power near 0
        yield [Formula("constant", "plateau", {"plateau": Constant(float(np.median(curve)))})]
    for law in LAWS:
        if (law.needs_wave and not rises) or (law.in_space and not in_space):
            continue
        template = substitute(law.template, {"scaled_t": scaled_lag("t", lags)})
        shapes = _combinations(law, grids)
        basis = _basis(template, law.amplitudes, shapes, lags)
        variants = [(law.name, template, law.amplitudes, basis)]
        if plateau is None:
            level = np.ones_like(basis[:, :1])
            names, extended = (*law.amplitudes, "plateau"), np.concatenate([basis, level], axis=1)
            variants.append((f"{law.name} with plateau", f"{template} + plateau", names, extended))
        elif plateau:
            variants = [
                (f"{law.name} with plateau", f"{template} + {float(plateau)}", *variants[0][2:])
            ]
        for name, text, amplitudes, columns in variants:
            starts = []
            for weights in weightings:
                signed = np.array([label != "sine_amplitude" for label in amplitudes])
                target = sign * (curve - (plateau or 0)) * weights
                row, sizes = _best_row(columns * weights, target, signed)
                constants = {
                    label: Constant(sign * size, None if keeps_sign else np.abs(sizes).max())
                    for label, size, keeps_sign in zip(amplitudes, sizes, signed, strict=True)
                } | {
                    label: Constant(shapes[label][row], limit=1.0 if grid == "fraction" else None)
                    for label, grid in law.shapes.items()
                }
                formula = Formula(name, text, constants, law.derived)
                starts.append(_fit_curve(formula, lags, curve, weights))
            yield starts


def _grids(lags: np.ndarray, curve: np.ndarray) -> dict[str, np.ndarray]:
    smallest, largest = lags[0], lags[-1]
    times = np.geomspace(smallest, 3 * largest, 30)
    # A wave of many periods needs its frequency closely: take the peak of the spectrum too.
    fine = np.arange(1, 400) / largest
    centred = (curve - curve[-1]) * np.gradient(lags)
    peak = fine[np.abs(np.exp(1j * np.outer(fine, lags)) @ centred).argmax()]
    return {
        "time": times,
        "ordered time": times[::2],
        "coarse time": times[2::4],
        "power": np.array([0.1, 0.25, 0.5, 0.75, 1.0, 1.5, 2.0, 3.0]),
        "rise": np.geomspace(0.5, 32, 7),
        "fraction": np.array([0.15, 0.3, 0.5, 0.7, 0.9]),
        "frequency": np.append(
            np.geomspace(1 / largest, min(300 / largest, 1 / smallest), 24), peak
        ),
    }


def _combinations(law: Law, grids: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Each shape constant's values (G,) over the law's whole grid."""
    mesh = np.meshgrid(*(grids[grid] for grid in law.shapes.values()))
    shapes = {name: values.ravel() for name, values in zip(law.shapes, mesh, strict=True)}
    keep = np.full(mesh[0].size, True)
    for first, second in pairwise(n for n, grid in law.shapes.items() if grid == "ordered time"):
        keep &= shapes[first] < shapes[second]
    return {name: values[keep] for name, values in shapes.items()}


def _basis(
    template: str, amplitudes: tuple[str, ...], shapes: Mapping[str, np.ndarray], lags: np.ndarray
) -> np.ndarray:
    """(G, amplitudes, n): the law with one amplitude at 1 and the others at 0."""
    names = {"t": lags} | {name: values[:, None] for name, values in shapes.items()}
    tree = syntax_tree(template)
    parts = [
        interpret(tree, names | {other: float(other == name) for other in amplitudes})
        for name in amplitudes
    ]
    return np.nan_to_num(np.stack(parts, axis=1), posinf=0)


def _best_row(basis: np.ndarray, target: np.ndarray, signed: np.ndarray) -> tuple[int, np.ndarray]:
    """The row of the grid, and its amplitudes, that fit best with the `signed` ones positive."""
    norms = np.maximum(np.linalg.norm(basis, axis=2), 1e-100)
    unit = basis / norms[..., None]
    gram, overlap = unit @ unit.transpose(0, 2, 1), unit @ target
    sizes = np.linalg.solve(gram + 1e-10 * np.eye(len(signed)), overlap[..., None])[..., 0]
    sizes = np.where(signed, np.maximum(sizes, 1e-3 * np.linalg.norm(target)), sizes)
    misfits = np.einsum("gi,gij,gj->g", sizes, gram, sizes) - 2 * (sizes * overlap).sum(axis=1)
    row = int(misfits.argmin())
    return row, sizes[row] / norms[row]


def _fit_curve(
    formula: Formula, lags: np.ndarray, curve: np.ndarray, weights: np.ndarray
) -> Formula:
    def loss(steps: np.ndarray) -> float:
        return float(np.sum(((formula.moved(steps)(lags) - curve) * weights) ** 2))

    def quadratic(steps: np.ndarray) -> GradientAndGram:
        values, slopes = formula.moved(steps).slopes(lags)
        return GradientAndGram.of((values - curve) * weights, slopes * weights[:, None])

    # A few steps only: a longer fit can drive a term to nothing, from where it cannot return.
    optimiser = few_constants(lambda value: 0.01 * value, max_steps=4)
    return formula.moved(optimiser.descend(loss, quadratic, np.zeros(len(formula.constants)))[0])
