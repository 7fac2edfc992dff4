"""Each known law, started from a fitted curve of one lag."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from memkern.formulas.expression import interpret, syntax_tree
from memkern.formulas.formula import ANY, Constant, Formula, scaled_lag, typical_lag
from memkern.formulas.kernel import fit_curve
from memkern.formulas.laws import LAWS, Law
from memkern.formulas.rewrite import substitute

# At the ends of these, a law is within about 1% of its limit: a step, a logarithm, or another law.
POWERS, FRACTIONS, RISES = (0.02, 50.0), (0.02, 0.99), (0.02, 1e3)
_RIPPLES = {"ripple1": 0.0, "ripple2": 0.0, "ripple3": 0.0}
_BEYOND = (
    1e3  # a factor past the resolved lags, where even a square root of the lag has only 3% to add
)


@dataclass(frozen=True)
class Kind:
    """The values from which a constant may start, and the range that is not on a bound."""

    grid: np.ndarray
    span: tuple[float, float] = ANY
    limit: float | None = None


@dataclass(frozen=True, eq=False)
class Profile:
    """A curve at `lags`, from `curve_lags`. The solver samples the kernel at `nodes`."""

    lags: np.ndarray
    curve: np.ndarray
    deviations: np.ndarray
    nodes: np.ndarray
    in_time: bool

    @cached_property
    def envelope(self) -> np.ndarray:
        return np.maximum.accumulate(np.abs(self.curve)[::-1])[::-1]

    @cached_property
    def weightings(self) -> tuple[np.ndarray, np.ndarray]:
        """For a fit in absolute terms, and in relative terms with every decade alike.

        A start is good enough at 1%, or at the curve's own doubt.
        """
        peak, doubt = self.envelope[0], 100 * self.deviations
        sizes = np.hypot(self.envelope + 1e-6 * peak, doubt)
        return 1 / np.hypot(peak, doubt), np.sqrt(np.gradient(np.log(self.lags))) / sizes

    @cached_property
    def sign(self) -> float:
        """Of the curve where it starts."""
        return float(np.sign(self.curve[np.argmax(np.abs(self.curve) > 0.2 * self.envelope[0])]))

    @property
    def rises(self) -> bool:
        return bool(np.maximum(self.sign * np.diff(self.curve), 0).sum() > 1e-3 * self.envelope[0])

    @cached_property
    def cell(self) -> float:
        """The step of the nodes where the curve last falls through half of its range."""
        high = np.abs(self.curve - self.curve[-1])
        nodes = np.unique(np.r_[0, np.abs(self.nodes)])
        return float(np.interp(self.lags[high >= high.max() / 2][-1], nodes, np.gradient(nodes)))

    @cached_property
    def kinds(self) -> dict[str, Kind]:
        lags, smallest, largest = self.lags, self.lags[0], self.lags[-1]
        times, reach = (
            np.geomspace(smallest, 3 * largest, 30),
            (smallest / _BEYOND, _BEYOND * largest),
        )
        # A wave of many periods needs its frequency closely: take the peak of the spectrum too.
        fine = np.arange(1, 400) / largest
        centred = (self.curve - self.curve[-1]) * np.gradient(lags)
        peak = fine[np.abs(np.exp(1j * np.outer(fine, lags)) @ centred).argmax()]
        frequencies = np.geomspace(1 / largest, min(300 / largest, 1 / smallest), 24)
        fractions = np.array([0.15, 0.3, 0.5, 0.7, 0.9])
        return {
            "time": Kind(times, reach),
            "ordered time": Kind(times[::2], reach),
            "coarse time": Kind(times[2::4], reach),
            "long time": Kind(np.geomspace(smallest, 100 * largest, 16)),
            "width": Kind(lags[1::2], (smallest, largest)),
            "power": Kind(np.array([0.1, 0.25, 0.5, 0.75, 1.0, 1.5, 2.0, 3.0]), POWERS),
            "rise": Kind(np.geomspace(0.5, 32, 7), RISES),
            "fraction": Kind(fractions, FRACTIONS, 1.0),
            "ordered fraction": Kind(fractions, FRACTIONS, 1.0),
            "frequency": Kind(np.append(frequencies, peak)),
        }


def curve_lags(smallest: float, largest: float) -> np.ndarray:
    """Lags that show both a curve's fast start and its oscillations."""
    even = np.linspace(smallest, largest, 120 if largest < 1e5 * smallest else 2)
    return np.unique(np.concatenate([np.geomspace(smallest, largest, 60)[1:-1], even]))


def known_laws(profile: Profile, with_plateau: bool) -> Iterator[list[Formula]]:
    """For each law, simplest first, its fits to the curve in absolute and in relative terms."""
    level = float(np.median(profile.curve))
    if with_plateau and level:  # or a law would imitate it with a power near 0
        yield [Formula("constant", "plateau", {"plateau": Constant(level)})]
    for law in LAWS:
        if (law.rising and not profile.rises) or (law.in_time and not profile.in_time):
            continue
        plain, shapes = _formula(law, profile), _combinations(law, profile.kinds)
        basis = _basis(plain.template, law.amplitudes, shapes, profile.lags)
        yield [*_fitted(plain, law.amplitudes, shapes, basis, profile)]
        if with_plateau:
            basis = np.concatenate([basis, np.ones_like(basis[:, :1])], axis=1)
            amplitudes = (*law.amplitudes, "plateau")
            yield [*_fitted(on_plateau(plain, "plateau"), amplitudes, shapes, basis, profile)]


def on_plateau(formula: Formula, plateau: float | str) -> Formula:
    names = next((law.known_as for law in LAWS if law.name == formula.law), ("", ""))
    return replace(
        formula.rewritten(f"{{}} + {plateau}"),
        law=f"{formula.law} with plateau",
        known_as=names[1],
    )


def _formula(law: Law, profile: Profile) -> Formula:
    """With the constants of its shape, which have yet to get their values."""
    names = {"scaled_t": scaled_lag("t", profile.lags), "z": f"(t - width) / {profile.cell!r}"}
    kinds = {name: profile.kinds[kind] for name, kind in law.shapes.items()}
    t0 = {"t0": typical_lag(profile.lags)}
    return Formula(
        law.name,
        substitute(law.sampled or law.template, names),
        {name: Constant(1.0, limit=kind.limit, span=kind.span) for name, kind in kinds.items()},
        {name: substitute(t, t0) if "t0" in t else t for name, t in law.derived.items()},
        shown=law.template if law.sampled else "",
        known_as=law.known_as[0],
        borrowed=law.of_space and profile.in_time,
    )


def _fitted(
    formula: Formula,
    amplitudes: tuple[str, ...],
    shapes: Mapping[str, np.ndarray],
    basis: np.ndarray,
    profile: Profile,
) -> Iterator[Formula]:
    signed = np.array([name != "sine_amplitude" for name in amplitudes])
    for weights in profile.weightings:
        row, sizes = _best_row(basis * weights, profile.curve * weights, signed)
        constants = {
            name: Constant(size, None if keeps_sign else np.abs(sizes).max())
            for name, size, keeps_sign in zip(amplitudes, sizes, signed, strict=True)
        } | {name: each.at(shapes[name][row]) for name, each in formula.constants.items()}
        # A few steps only: a longer fit can drive a term to nothing, from where it cannot return.
        start = replace(
            formula.rewritten(**_RIPPLES) if formula.shown else formula, constants=constants
        )
        start = fit_curve(start, profile.lags, profile.curve, weights, max_steps=4)[0]
        if used := [name for name in _RIPPLES if name in formula.template]:
            ripples = dict.fromkeys(used, Constant(0.0, size=0.1, hidden=True))
            start = replace(start, template=formula.template).having(**ripples)
        yield start


def _combinations(law: Law, kinds: Mapping[str, Kind]) -> dict[str, np.ndarray]:
    """Each shape constant's values (G,) over the law's whole grid."""
    mesh = np.meshgrid(*(kinds[kind].grid for kind in law.shapes.values()))
    shapes = {name: values.ravel() for name, values in zip(law.shapes, mesh, strict=True)}
    keep = np.full(mesh[0].size, True)
    for first, second in pairwise(n for n, kind in law.shapes.items() if "ordered" in kind):
        keep &= shapes[first] < shapes[second]
    return {name: values[keep] for name, values in shapes.items()}


def _basis(
    template: str, amplitudes: tuple[str, ...], shapes: Mapping[str, np.ndarray], lags: np.ndarray
) -> np.ndarray:
    """(G, amplitudes, n): the law with one amplitude at 1 and the others at 0."""
    names = {"t": lags} | _RIPPLES | {name: values[:, None] for name, values in shapes.items()}
    tree = syntax_tree(template)
    parts = [
        interpret(tree, names | {other: float(other == name) for other in amplitudes})
        for name in amplitudes
    ]
    return np.nan_to_num(np.stack(parts, axis=1), posinf=0)


def _best_row(basis: np.ndarray, target: np.ndarray, signed: np.ndarray) -> tuple[int, np.ndarray]:
    """The row of the grid, and its amplitudes, that fit best with the `signed` ones of one sign."""
    norms = np.maximum(np.linalg.norm(basis, axis=2), 1e-100)
    unit = basis / norms[..., None]
    gram, overlap = unit @ unit.transpose(0, 2, 1), unit @ target
    sizes = np.linalg.solve(gram + 1e-10 * np.eye(len(signed)), overlap[..., None])[..., 0]
    least = 1e-3 * np.linalg.norm(target)
    sizes = np.where(signed, [np.maximum(sizes, least), np.minimum(sizes, -least)], sizes)
    misfits = np.einsum("sgi,gij,sgj->sg", sizes, gram, sizes) - 2 * (sizes * overlap).sum(axis=2)
    sign, row = divmod(int(misfits.argmin()), len(basis))
    return row, sizes[sign, row] / norms[row]
