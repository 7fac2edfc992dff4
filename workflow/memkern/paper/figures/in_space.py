"""Figures of the experiments whose kernel is a function of two lags in space."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.colors import CenteredNorm, Normalize

from memkern.report import style
from memkern.report.experiments import drawing
from memkern.report.experiments.drawing import BANDS, TRUTH, Drawn
from memkern.report.experiments.groups import Group, Results, describe, two_noise_levels
from memkern.report.experiments.scoring import true_solution

Sampling = Sequence[int]  # snapshots, and points on each axis


def kernel_errors(results: Results, sweeps: Sequence[str], sampling: Sampling) -> Drawn:
    truth = results.reference["kernel"]
    figure = drawing.truth_and_errors(
        two_noise_levels(results.select(sweeps, sampling)),
        lambda group: truth.rename("$K(x, y)$"),
        (style.SEQUENTIAL, Normalize()),
        lambda group: group.stack("kernel"),
        ("lag $x$", "lag $y$"),
    )
    return figure, (
        "The true kernel, and the absolute error of the learned ones as a mean over the seeds, "
        f"from {_data(sampling)}. The errors share one square-root colour scale."
    )


def final_fields(results: Results, sweeps: Sequence[str], sampling: Sampling) -> Drawn:
    groups = results.select(sweeps, sampling)
    finished = [run for group in groups for run in group.runs]
    truth = results.reference["u"][-1]
    if finished:
        truth = finished[0]["prediction"][-1].copy(
            data=true_solution(finished[0], results.reference)[-1]
        )
    figure = drawing.truth_and_errors(
        two_noise_levels(groups),
        lambda group: truth.rename(f"$u$ at $t$ = {float(truth['t']):g}"),
        (style.DIVERGING, CenteredNorm()),
        lambda group: group.stack("prediction")[:, -1],
        ("$x$", "$y$"),
    )
    return figure, (
        "The true field at the last time on the observed points, and the absolute error of the "
        f"fitted ones as a mean over the seeds, from {_data(sampling)}. The errors share one "
        "square-root colour scale."
    )


def slices(results: Results, sweeps: Sequence[str], sampling: Sampling) -> Drawn:
    chosen = two_noise_levels(results.select(sweeps, sampling))
    figure, axes = style.panels(len(chosen), 2, (4.0, 2.8), sharey=True)
    for pair, (condition, networks) in zip(axes, chosen.items(), strict=True):
        _slices(pair, results, [*networks.values()], describe(condition, chosen))
    return figure, (
        f"The learned kernels along each axis, from {_data(sampling)}. {BANDS} K(0, 0) cancels "
        "from the equation, so no data determine it."
    )


def _slices(pair: np.ndarray, results: Results, groups: Sequence[Group], title: str) -> None:
    truth, looks = results.reference["kernel"], drawing.looks_by(results.groups, _name)
    cuts: dict[str, tuple[str, Any]] = {
        "x": ("$K(x, 0)$", np.s_[..., :, 0]),
        "y": ("$K(0, y)$", np.s_[..., 0, :]),
    }
    for panel, (axis, (label, cut)) in zip(pair, cuts.items(), strict=True):
        lags = truth[f"lag_{axis}"]
        panel.plot(lags, truth.values[cut], **TRUTH)
        for group in groups:
            found = np.array([run["kernel"].values[cut] for run in group.runs])
            name = _name(group) + f" ({group.failures})" * bool(group.failed)
            drawing.band(panel, lags, found, looks[_name(group)], name)
        panel.set(xlabel=f"lag ${axis}$", ylabel=label, title=title)
    pair[-1].legend(loc="upper right")


def normalisations(
    results: Results, sweeps: Sequence[str], compared: Sampling, dense: Sampling
) -> Drawn:
    """Either of `compared` and `dense` may be empty, and its panels are then left out."""
    figure, (axes,) = style.panels(1, bool(compared) + 2 * bool(dense), (4.0, 3.3))
    captions = []
    if compared:
        drawing.errors_against(axes[0], results.select(sweeps, compared), _name)
        axes[0].set_title(_data(compared))
        captions.append(
            "Relative L2 error of the kernel for each way to normalise the lags, from "
            f"{_data(compared)}. {BANDS}"
        )
    if dense:
        condition, networks = next(iter(two_noise_levels(results.select(sweeps, dense)).items()))
        title = f"{dense[1]} × {dense[1]} points, σ = {condition.noise:g}"
        axes[-1].sharey(axes[-2])
        _slices(axes[-2:], results, [*networks.values()], title)
        captions.append(f"The slices show the kernel learned from dense data: {_data(dense)}.")
    drawing.letter(axes)
    return figure, " ".join(captions)


def _name(group: Group) -> str:
    exponent = group.settings["network"].get("exponent", 1)
    return style.plain(group.name, 28) + ("" if exponent in (1, "learned") else f" {exponent:g}")


def _data(sampling: Sampling) -> str:
    return f"{sampling[0]} snapshots of {sampling[1]} × {sampling[1]} points"
