"""Widen a fit whose frames show only the ratio of the kernel to ⟨v²⟩."""

from dataclasses import replace

import numpy as np
import xarray as xr

from memkern.result import Estimate, Summary
from memkern.solvers.displacement import THERMAL

_SCALED = ("integral", "at_zero", "plateau", "instantaneous")
_FAR = 100.0  # stands for an open end, in the band and the draws


def with_open_scale(
    arrays: xr.Dataset, summary: Summary, held: Estimate, factors: tuple[float, float], step: float
) -> tuple[xr.Dataset, Summary]:
    """The fit was made at the `held` ⟨v²⟩. That and the kernel may both be `factors` times it."""
    low, high = factors[0], min(factors[1], _FAR)

    def widened(each: Estimate) -> Estimate:
        is_open = each.upper is None or np.isinf(factors[1])
        upper = None if is_open else high * float(each.upper or 0)
        return replace(each, lower=low * float(each.lower or 0), upper=upper)

    derived, extras = (
        {name: widened(each) if name in _SCALED else each for name, each in own.items()}
        for own in (summary.derived, summary.extras)
    )
    arrays = arrays.assign(determined=0 * arrays["determined"])
    for name, pick in (("lower", np.minimum), ("upper", np.maximum)):
        ends = arrays[name].values
        arrays[name] = arrays[name].copy(data=pick(low * ends, high * ends))
    # Any of its area may lie at any lag in the first step, where a decay is at most area/(e·lag).
    lags, area = arrays["lag"].values, summary.derived.get("integral", Estimate(0)).value or 0.0
    early = lags < step
    highest = high * area / np.e / lags[early].clip(lags[lags > 0][0])
    arrays["upper"].values[early] = np.maximum(arrays["upper"].values[early], highest)
    arrays["lower"].values[early] = arrays["lower"].values[early].clip(None, 0)
    if "draws" in arrays:
        generator = np.random.default_rng(summary.seed)
        scales = generator.permutation(np.geomspace(low, high, arrays.sizes["draw"]))[:, None]
        for name in ("draws", "outer_draws"):
            arrays[name] = arrays[name].copy(data=scales * arrays[name].values)
        others = [
            arrays["extra_draws"].values[:, [index]] * (scales if name in _SCALED else 1)
            for index, name in enumerate(extras)
        ]
        arrays = arrays.drop_vars("extra_draws", errors="ignore")
        arrays["extra_draws"] = (("draw", "extra"), np.hstack([*others, scales * held.value]))
    return arrays, replace(summary, derived=derived, extras=extras | {THERMAL: widened(held)})
