"""The claims of Tleubek and Faroughi (2026), in our words, each with its test."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

from memkern.paper.verdict import formulas, networks, slices, solvers
from memkern.paper.verdict.evidence import Evidence, Finding, untested
from memkern.paper.verdict.forms import Form

EQUATIONS = {
    "allen-cahn": "Nonlocal Allen-Cahn equation in 2D",
    "volterra": "Volterra equation",
    "rod": "Viscoelastic rod",
}
CLAIMS: dict[str, dict[str, Callable[[Evidence], Finding]]] = {
    "allen-cahn": {
        "Hard constraints win under noise in 2D.": networks.hard_wins_under_noise,
        "Their lead grows with the noise.": networks.gap_widens,
        "On clean data with 7 snapshots, Cheb-KAN is ahead.": partial(
            networks.ahead_on_clean_data, method="cheb-kan", snapshots=7
        ),
        "With 25 snapshots, MC-KAN is ahead on clean data too.": partial(
            networks.ahead_on_clean_data, method="mc-kan", snapshots=25
        ),
        "MC-KAN keeps the physical shape, where penalties let Cheb-KAN stray.": networks.shapes,
        "A power-law normalisation of the lags lowers MC-KAN's error.": networks.power_law_helps,
        "A learned exponent helps at low noise, and less at high.": networks.learned_exponent_fades,
        "More snapshots lower the error of both networks.": networks.snapshots_help,
        "Dense observations resolve the kernel's peak better.": networks.dense_data_help,
        "From 7 clean snapshots, PySR finds stretched exponentials on both axes.": partial(
            slices.have_form, wanted=Form.STRETCHED, noise=0, snapshots=7
        ),
        "With 7 snapshots at σ = 0.08, PySR still finds that form along x for MC-KAN.": partial(
            slices.have_form,
            wanted=Form.STRETCHED,
            method="mc-kan",
            axis="x",
            noise=0.08,
            snapshots=7,
        ),
        "With 7 snapshots at σ = 0.08, PySR finds power laws on both axes for Cheb-KAN.": partial(
            slices.have_form, wanted=Form.POWER_LAW, method="cheb-kan", noise=0.08, snapshots=7
        ),
        "PySR's formula is always more accurate along x than along y.": slices.slow_axis_is_better,
        "From 25 snapshots PySR finds more exponentials, with lower errors.": partial(
            slices.snapshots_improve, few=7, many=25
        ),
        "With 25 snapshots, σ = 0.08 hardly harms PySR's formula along x for MC-KAN.": partial(
            slices.noise_is_harmless, noise=0.08, method="mc-kan", axis="x", snapshots=25
        ),
        "PySR finds the coupling to 20%, as a product of powers with the right one of x.": partial(
            slices.coupling_found, bound=20
        ),
        "The solver is of order 2 in time.": partial(solvers.orders_near, time=2),
        "The solver converges spectrally in space.": solvers.spectral_in_space,
    },
    "volterra": {
        "Both networks find the kernel to within 13%, for σ up to 0.15.": partial(
            networks.errors_under, score="kernel_error", bound=13, most_noise=0.15
        ),
        "Both fit the solution to within 2%, for σ up to 0.15.": partial(
            networks.errors_under, score="solution_error", bound=2, most_noise=0.15
        ),
        "At each noise level the best architecture is an MC-KAN.": networks.hard_beats_soft,
        "PySR finds the exponential law from both networks, with its rate within 5%.": partial(
            formulas.exponential_found, bound=5
        ),
        "The solver is of order 1 in time.": partial(solvers.orders_near, time=1),
    },
    "rod": {
        "Fewer snapshots have little effect on the kernel's error.": networks.sparsity_is_harmless,
        "MC-KAN has the lower error for every number of snapshots.": networks.hard_beats_soft,
        "MC-KAN's error varies less between seeds.": networks.hard_varies_less,
        "PySR finds a stretched exponential in each run, with mean τ₀ and β within 1%.": partial(
            formulas.constants_within, bound=1
        ),
        "The solver is of order 1.6 in time and 2 in space.": partial(
            solvers.orders_near, time=1.6, space=2
        ),
    },
}


@dataclass(frozen=True)
class Judgement:
    """The claims about one equation, on one experiment. `experiment` is empty if there is none."""

    equation: str
    experiment: str
    findings: dict[str, Finding]

    @property
    def title(self) -> str:
        return EQUATIONS[self.equation] + (f" ({self.experiment})" if self.experiment else "")


def judge(experiments: Sequence[Evidence]) -> list[Judgement]:
    judgements = []
    for equation, claims in CLAIMS.items():
        own = [each for each in experiments if each.settings["equation"] == equation]
        for evidence in own:
            findings = {claim: test(evidence) for claim, test in claims.items()}
            judgements.append(Judgement(equation, evidence.settings["name"], findings))
        if not own:
            absent = untested(f"an experiment with the equation {equation}")
            judgements.append(Judgement(equation, "", dict.fromkeys(claims, absent)))
    return judgements
