"""Claims about the convergence of the solvers."""

import numpy as np

from memkern.paper.verdict.evidence import Evidence, Finding

# Our readings of "about" for an order, and of spectral convergence: an order beyond this one.
ORDER_TOLERANCE, SPECTRAL_ORDER = 0.2, 6


def orders_near(evidence: Evidence, **claimed: float) -> Finding:
    found = {name: float(evidence.convergence["order"].sel(study=name)) for name in claimed}
    listing = " and ".join(f"{order:.2f} in {name}" for name, order in found.items())
    if not np.isfinite([*found.values()]).all():
        return Finding([], "The errors are not finite, or are exact to rounding.")
    cases = [abs(found[name] - order) <= ORDER_TOLERANCE for name, order in claimed.items()]
    return Finding(cases, f"The fitted order is {listing}. We allow ± {ORDER_TOLERANCE}.")


def spectral_in_space(evidence: Evidence) -> Finding:
    smooth, own = (evidence.convergence.sel(study=name) for name in ("space_smooth", "space"))
    cases = [float(study["steepest_order"]) > SPECTRAL_ORDER for study in (smooth, own)]
    return Finding(
        cases,
        f"With a Gaussian kernel the order reaches {float(smooth['steepest_order']):.0f} and the "
        f"error falls to {float(smooth['error'].min()):.0e}. With this experiment's kernel the "
        f"order is {float(own['order']):.2f}, and the error on the same grids falls to "
        f"{float(own['error'].min()):.0e}. We take an order above {SPECTRAL_ORDER} as spectral.",
    )
