"""The Python interface: `fit`, `load`, and the `Fit` that both return."""

from memkern.fitting.fit import Interrupted
from memkern.fitting.fit import fit_data as fit
from memkern.fitting.stored import Fit
from memkern.fitting.stored import load_fit as load

__all__ = ["Fit", "Interrupted", "fit", "load"]
