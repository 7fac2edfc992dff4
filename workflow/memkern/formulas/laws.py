"""The laws that each field knows by name. A law is one entry of `LAWS`."""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Law:
    """`template` is linear in `amplitudes`. `shapes` gives the kind of each other constant.

    The kinds are those of `Profile.kinds`. `scaled_t` is t/t0, for a power of ten t0 near the data.
    The solver's spline rings at a kink or a jump, so such a law is fitted as `sampled`. There `z`
    counts the steps of its nodes from `width`, and each `ripple` is a hidden constant.
    """

    name: str
    template: str
    amplitudes: tuple[str, ...]
    shapes: Mapping[str, str]
    derived: Mapping[str, str] = field(default_factory=dict)
    rising: bool = False  # tried only on a curve that rises somewhere
    in_time: bool = False  # tried only where the lag is a time
    of_space: bool = False  # in time, it yields to a law of time that the data cannot exclude
    known_as: tuple[str, str] = ("", "")  # its name in rheology, without and with a plateau
    sampled: str = ""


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


def _quasi_property(amplitude: str, order: str) -> str:
    """V of a springpot, of modulus V·t^−order/Γ(1 − order), which is V·(iω)^order in a sweep."""
    return f"{amplitude} * t0 ** {order} * gamma(1 - {order})"


_ONE, _TWO = ("amplitude",), ("amplitude1", "amplitude2")
_PERIOD = {"period": "2 * pi / omega"}
_MAXWELL = (
    "amplitude * (t / tau) ** -beta "
    "* mittag_leffler({0} - beta, 1 - beta, -(t / tau) ** ({0} - beta))"
)
LAWS = (
    Law("exponential", "amplitude * exp(-t / tau)", _ONE, {"tau": "time"}, {"rate": "1 / tau"}),
    Law(
        "power law",
        "amplitude * scaled_t ** -alpha",
        _ONE,
        {"alpha": "power"},
        {"V": _quasi_property("amplitude", "alpha")},
        known_as=("springpot", "fractional Kelvin-Voigt solid"),
    ),
    Law(
        "Gaussian",
        "amplitude * exp(-(t / tau) ** 2)",
        _ONE,
        {"tau": "time"},
        {"sigma": "tau / sqrt(2)"},
        of_space=True,
    ),
    Law("Lorentzian", "amplitude / (1 + (t / tau) ** 2)", _ONE, {"tau": "time"}, of_space=True),
    Law(
        "tent",
        "amplitude * max(1 - t / width, 0)",
        _ONE,
        {"width": "width"},
        of_space=True,
        sampled="amplitude * (max(1 - t / width, 0) + (ripple1 + ripple2 * z) * exp(-z ** 2))",
    ),
    Law(
        "top hat",
        "amplitude * Heaviside(width - t)",
        _ONE,
        {"width": "width"},
        of_space=True,
        sampled="amplitude * (erfc(z) / 2 "
        "+ (ripple1 * z + ripple2 * (0.5 - z * z) + ripple3 * z ** 3) * exp(-z * z))",
    ),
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
        {"V": "amplitude * tau ** alpha"},
        known_as=("fractional Maxwell gel", "fractional Zener"),
    ),
    Law(
        "fractional Maxwell liquid",
        _MAXWELL.format(1),
        _ONE,
        {"tau": "coarse time", "beta": "fraction"},
        {"viscosity": "amplitude * tau", "G": "amplitude * tau ** beta"},
        in_time=True,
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
        {
            "shape": "alpha + 1",
            "rate": "1 / tau",
            "area": "amplitude * tau * gamma(alpha + 1)",
            "mode": "alpha * tau",
            "mean": "(alpha + 1) * tau",
            "sd": "sqrt(alpha + 1) * tau",
        },
        rising=True,
    ),
    Law(
        "log-normal",
        "area * exp(-(log(t / median) / sigma) ** 2 / 2) / (sqrt(2 * pi) * sigma * t)",
        ("area",),
        {"median": "time", "sigma": "power"},
        {"mode": "median * exp(-sigma ** 2)", "mean": "median * exp(sigma ** 2 / 2)"},
        rising=True,
    ),
    Law(
        "inverse Gaussian",
        "area * sqrt(shape / (2 * pi * t ** 3)) * exp(-shape * (t / mean - 1) ** 2 / (2 * t))",
        ("area",),
        {"mean": "time", "shape": "long time"},
        {"sd": "mean * sqrt(mean / shape)"},
        rising=True,
    ),
    _exponentials("two exponentials", 2),
    Law(
        "fractional Maxwell",
        _MAXWELL.format("alpha"),
        _ONE,
        {"tau": "coarse time", "beta": "ordered fraction", "alpha": "ordered fraction"},
        {"V": "amplitude * tau ** alpha", "G": "amplitude * tau ** beta"},
        in_time=True,
        known_as=("", "fractional Zener"),
    ),
    Law(
        "fractional Kelvin-Voigt",
        "amplitude1 * scaled_t ** -alpha + amplitude2 * scaled_t ** -beta",
        _TWO,
        {"beta": "ordered fraction", "alpha": "ordered fraction"},
        {"V": _quasi_property("amplitude1", "alpha"), "G": _quasi_property("amplitude2", "beta")},
        in_time=True,
    ),
    Law(
        "damped oscillation with phase",
        "exp(-t / tau) * (amplitude * cos(omega * t) + sine_amplitude * sin(omega * t))",
        ("amplitude", "sine_amplitude"),
        {"tau": "time", "omega": "frequency"},
        _PERIOD,
        rising=True,
    ),
    Law(
        "difference of Gaussians",
        "amplitude1 * exp(-(t / tau1) ** 2) - amplitude2 * exp(-(t / tau2) ** 2)",
        _TWO,
        {"tau1": "ordered time", "tau2": "ordered time"},
        rising=True,
        of_space=True,
    ),
    _exponentials("three exponentials", 3),
    Law(
        "damped oscillation and exponential",
        "amplitude * exp(-t / tau) * cos(omega * t) + amplitude2 * exp(-t / tau2)",
        ("amplitude", "amplitude2"),
        {"tau": "coarse time", "omega": "frequency", "tau2": "coarse time"},
        _PERIOD,
        rising=True,
    ),
)
