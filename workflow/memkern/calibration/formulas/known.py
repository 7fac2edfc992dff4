"""The known laws with random constants. They are written out here, apart from the search's table.

Exponents keep clear of the values at which one law becomes another.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.random import Generator
from scipy import special

from memkern.calibration.formulas.truth import LawSource, TrueLaw, planar
from memkern.calibration.shapes import TrueKernel, log_uniform
from memkern.calibration.solutions import modulus_on_ray, talbot_inverse

Curve = Callable[[np.ndarray], np.ndarray]
Draw = Callable[[Generator, str], TrueLaw]

RHEOLOGY = ("modulus", "sweep", "creep")  # their records span decades
_SPACE = ("ring", "allen-cahn")
_UNITS = {"amplitude": 1.0, "tau": 1.0}


def monotone_kernel(fading: Curve) -> TrueKernel:
    """Of a completely monotone curve that takes complex lags."""
    return TrueKernel(fading, modulus=partial(modulus_on_ray, fading))


def _of_modulus(modulus: Curve, **constants: float) -> TrueLaw:
    """From G*(s) = s·K̂(s). The kernel is defined at positive lags."""
    fading = partial(talbot_inverse, lambda s: modulus(s) / s)
    return TrueLaw(TrueKernel(fading, modulus=modulus), constants, fades=True)


def _exponential(generator: Generator, equation: str) -> TrueLaw:
    return TrueLaw(TrueKernel.of_modes(np.ones(1), np.ones(1)), _UNITS, fades=True)


def _exponentials(count: int, generator: Generator, equation: str) -> TrueLaw:
    gaps = generator.uniform(*((0.9, 1.4) if equation in RHEOLOGY else (0.7, 1.0)), count - 1)
    times, amplitudes = 10 ** np.cumsum(np.r_[0, gaps]), generator.uniform(0.4, 1, count)
    amplitudes /= np.sqrt(times)  # or the slowest would hold nearly all of the area
    constants = {f"amplitude{n}": value for n, value in enumerate(amplitudes, 1)}
    constants |= {f"tau{n}": value for n, value in enumerate(times, 1)}
    kernel = TrueKernel.of_modes(amplitudes, 1 / times)
    return TrueLaw(kernel, constants, fades=True, slowest=times[-1])


def _stretched(generator: Generator, equation: str) -> TrueLaw:
    """In space a cusp is finer than a field resolves, so there the exponent is above 1."""
    spans = dict.fromkeys(RHEOLOGY, (0.3, 0.8)) | dict.fromkeys(_SPACE, (1.25, 1.65))
    beta = generator.uniform(*spans.get(equation, (0.55, 0.8)))
    kernel = (monotone_kernel if beta < 1 else TrueKernel)(lambda t: np.exp(-(t**beta)))
    return TrueLaw(kernel, _UNITS | {"beta": beta}, fades=beta < 1)


def _power_law(generator: Generator, equation: str) -> TrueLaw:
    """Its amplitude refers to a power of ten of the fit's choice, so it is not scored."""
    alpha = generator.uniform(0.15, 0.7)
    return _of_modulus(lambda s: special.gamma(1 - alpha) * s**alpha, alpha=alpha)


def _shifted_power_law(generator: Generator, equation: str) -> TrueLaw:
    alpha = generator.uniform(*((0.3, 1.5) if equation in RHEOLOGY else (1.5, 2.5)))
    kernel = monotone_kernel(lambda t: (1 + t) ** -alpha)
    return TrueLaw(kernel, _UNITS | {"alpha": alpha}, fades=True)


def _cut_off(generator: Generator, equation: str) -> TrueLaw:
    alpha = generator.uniform(0.2, 0.7)
    kernel = TrueKernel(
        lambda t: t**-alpha * np.exp(-t),
        modulus=lambda s: special.gamma(1 - alpha) * s * (1 + s) ** (alpha - 1),
    )
    return TrueLaw(kernel, _UNITS | {"alpha": alpha}, fades=True)


def _mittag_leffler(generator: Generator, equation: str) -> TrueLaw:
    alpha = generator.uniform(0.35, 0.85)
    return _of_modulus(lambda s: s**alpha / (1 + s**alpha), alpha=alpha, **_UNITS)


def _fractional_maxwell(generator: Generator, equation: str) -> TrueLaw:
    alpha, beta = generator.uniform(0.6, 0.85), generator.uniform(0.1, 0.3)
    return _of_modulus(
        lambda s: s**alpha / (1 + s ** (alpha - beta)), alpha=alpha, beta=beta, **_UNITS
    )


def _fractional_liquid(generator: Generator, equation: str) -> TrueLaw:
    beta = generator.uniform(0.15, 0.55)
    return _of_modulus(lambda s: s / (1 + s ** (1 - beta)), beta=beta, **_UNITS)


def _fractional_kelvin_voigt(generator: Generator, equation: str) -> TrueLaw:
    alpha, beta = generator.uniform(0.55, 0.85), generator.uniform(0.1, 0.3)
    return _of_modulus(lambda s: s**alpha + s**beta, alpha=alpha, beta=beta, V=1.0, G=1.0)


def _oscillation(generator: Generator, equation: str) -> TrueLaw:
    omega = generator.uniform(1.5, 4)
    kernel = TrueKernel(lambda t: np.exp(-t) * np.cos(omega * t))
    return TrueLaw(kernel, _UNITS | {"omega": omega})


def _gamma(generator: Generator, equation: str) -> TrueLaw:
    alpha = generator.uniform(1, 4)
    return TrueLaw(TrueKernel(lambda t: t**alpha * np.exp(-t)), _UNITS | {"alpha": alpha})


def _log_normal(generator: Generator, equation: str) -> TrueLaw:
    sigma = generator.uniform(0.35, 0.7)

    def density(t: np.ndarray) -> np.ndarray:
        t = np.maximum(t, 1e-30)
        return np.exp(-((np.log(t) / sigma) ** 2) / 2) / (t * sigma * np.sqrt(2 * np.pi))

    return TrueLaw(TrueKernel(density), {"area": 1.0, "median": 1.0, "sigma": sigma})


def _inverse_gaussian(generator: Generator, equation: str) -> TrueLaw:
    shape = log_uniform(generator, 1.5, 6)

    def density(t: np.ndarray) -> np.ndarray:
        t = np.maximum(t, 1e-30)
        return np.sqrt(shape / (2 * np.pi * t**3)) * np.exp(-shape * (t - 1) ** 2 / (2 * t))

    return TrueLaw(TrueKernel(density), {"area": 1.0, "mean": 1.0, "shape": shape})


def _gaussian(generator: Generator, equation: str) -> TrueLaw:
    return TrueLaw(TrueKernel(lambda t: np.exp(-(t**2))), _UNITS)


def _lorentzian(generator: Generator, equation: str) -> TrueLaw:
    return TrueLaw(TrueKernel(lambda t: 1 / (1 + t**2)), _UNITS)


def _difference_of_gaussians(generator: Generator, equation: str) -> TrueLaw:
    depth, wider = generator.uniform(0.2, 0.5), generator.uniform(1.8, 2.6)
    kernel = TrueKernel(lambda t: np.exp(-(t**2)) - depth * np.exp(-((t / wider) ** 2)))
    return TrueLaw(kernel, {"amplitude1": 1.0, "tau1": 1.0, "amplitude2": depth, "tau2": wider})


def _compact(curve: Curve, generator: Generator, equation: str) -> TrueLaw:
    return TrueLaw(TrueKernel(curve, support=1.0), {"amplitude": 1.0, "width": 1.0})


def _with_plateau(draw: Draw, generator: Generator, equation: str) -> TrueLaw:
    law, plateau = draw(generator, equation), log_uniform(generator, 0.05, 0.5)
    kernel = replace(law.kernel, plateau=plateau)
    return replace(law, kernel=kernel, constants={**law.constants, "plateau": plateau})


def _radial(draw: Draw, elliptic: bool, generator: Generator, equation: str) -> TrueLaw:
    law, ratio = draw(generator, equation), generator.uniform(1.6, 3) if elliptic else 1.0
    constants = {**law.constants, **({"ratio": ratio} if elliptic else {})}
    return planar(lambda x, y: law.kernel(np.sqrt(x**2 + ratio * y**2)), constants, law.fades)


def _coupled(generator: Generator, equation: str) -> TrueLaw:
    beta_x, beta_y, gamma_x, gamma_y = generator.uniform(0.4, 1.2, 4)
    tau_y, delta = log_uniform(generator, 0.4, 1), generator.uniform(0.3, 0.8)

    def in_plane(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        y = y / tau_y
        return np.exp(-(x**beta_x) - y**beta_y - delta * x**gamma_x * y**gamma_y)

    exponents = {"beta_x": beta_x, "beta_y": beta_y, "gamma_x": gamma_x, "gamma_y": gamma_y}
    sizes = {"amplitude": 1.0, "tau_x": 1.0, "tau_y": tau_y, "delta": delta}
    return planar(in_plane, sizes | exponents, fades=True)


_DELAYS = ("delay", "response")
_RADIAL = {
    "exponential": _exponential,
    "Gaussian": _gaussian,
    "Lorentzian": _lorentzian,
    "stretched exponential": _stretched,
    "difference of Gaussians": _difference_of_gaussians,
}
KNOWN = {
    "exponential": LawSource(
        _exponential, ("volterra", "gle", "response", "rod", "ring", "delay", *RHEOLOGY)
    ),
    "two exponentials": LawSource(
        partial(_exponentials, 2), ("response", *RHEOLOGY, "gle", "volterra")
    ),
    "three exponentials": LawSource(partial(_exponentials, 3), ("modulus", "sweep")),
    "stretched exponential": LawSource(
        _stretched, ("rod", "volterra", "response", *RHEOLOGY, "ring")
    ),
    "exponential with plateau": LawSource(partial(_with_plateau, _exponential), (*RHEOLOGY, "rod")),
    "stretched exponential with plateau": LawSource(partial(_with_plateau, _stretched), RHEOLOGY),
    "power law": LawSource(_power_law, RHEOLOGY),
    "shifted power law": LawSource(_shifted_power_law, (*RHEOLOGY, "response")),
    "power law with cut-off": LawSource(_cut_off, RHEOLOGY),
    "Mittag-Leffler": LawSource(_mittag_leffler, RHEOLOGY),
    "power law with plateau": LawSource(partial(_with_plateau, _power_law), RHEOLOGY),
    "Mittag-Leffler with plateau": LawSource(partial(_with_plateau, _mittag_leffler), RHEOLOGY),
    "fractional Maxwell": LawSource(_fractional_maxwell, RHEOLOGY),
    "fractional Maxwell liquid": LawSource(_fractional_liquid, RHEOLOGY),
    "fractional Kelvin-Voigt": LawSource(_fractional_kelvin_voigt, RHEOLOGY),
    "damped oscillation": LawSource(_oscillation, ("gle", "volterra")),
    "gamma": LawSource(_gamma, _DELAYS),
    "log-normal": LawSource(_log_normal, _DELAYS),
    "inverse Gaussian": LawSource(_inverse_gaussian, _DELAYS),
    "Gaussian": LawSource(_gaussian, ("ring", "gle")),
    "Lorentzian": LawSource(_lorentzian, ("ring",)),
    "difference of Gaussians": LawSource(_difference_of_gaussians, ("ring",)),
    "tent": LawSource(partial(_compact, lambda t: np.maximum(1 - t, 0)), ("ring",)),
    "top hat": LawSource(partial(_compact, lambda t: 1.0 * (t < 1)), ("ring",)),
    **{
        f"{kind} {name}": LawSource(partial(_radial, draw, kind == "elliptic"), ("allen-cahn",))
        for kind in ("isotropic", "elliptic")
        for name, draw in _RADIAL.items()
    },
}
COUPLED = {"coupled (x + y + xy)": LawSource(_coupled, ("allen-cahn",))}
