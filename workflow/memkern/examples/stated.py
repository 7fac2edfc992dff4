"""What a config states for a simulation: formulas, and random initial states."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy import fft

from memkern.formulas.expression import interpret, syntax_tree


def values_of(formula: str, variables: Mapping[str, np.ndarray]) -> np.ndarray:
    """Unlike `evaluate`, this refuses a variable that is not among those given."""
    return interpret(syntax_tree(formula), variables) + np.zeros(
        np.broadcast_shapes(*map(np.shape, variables.values()))
    )


def random_state(
    wanted: Mapping[str, Any], shape: tuple[int, ...], lengths: Sequence[float], seed: int
) -> np.ndarray:
    """A periodic field of that `mean` and `deviation`. Its spectrum is 1/e at the `wavelength`."""
    frequencies = (fft.fftfreq(n, length / n) for n, length in zip(shape, lengths, strict=True))
    squares = sum(each**2 for each in np.meshgrid(*frequencies, indexing="ij"))
    spectrum = fft.fftn(np.random.default_rng(seed).standard_normal(shape))
    field = fft.ifftn(spectrum * np.exp(-squares * wanted["wavelength"] ** 2)).real
    return wanted.get("mean", 0) + wanted["deviation"] * (field - field.mean()) / field.std()
