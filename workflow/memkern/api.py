"""The Python interface: `fit`, `load`, and the `Fit` that both return."""

from memkern.stages.fit_data import Interrupted
from memkern.stages.fit_data import fit_data as fit
from memkern.stages.stored_fit import Fit
from memkern.stages.stored_fit import load_fit as load

__all__ = ["Fit", "Interrupted", "fit", "load"]
