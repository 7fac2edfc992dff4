"""A form that the user offers, with named constants and their start values."""

import ast
import keyword
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import isfinite
from typing import Any

import numpy as np

from memkern.errors import InputError
from memkern.formulas.expression import FUNCTIONS, LAG_NAMES, compiled, syntax_tree
from memkern.formulas.formula import Constant, Formula
from memkern.formulas.kernel import fit_curve
from memkern.formulas.laws import LAWS
from memkern.result import FOUND

_EXAMPLE = "as in 'sech: a / cosh(t / tau), a=1, tau=0.5'"
_START = re.compile(r"[,;]\s*([^\W\d]\w*)\s*=")
_SCATTERED, _DECADES = 400, 2.0  # starts beside the user's, and how far they stray


@dataclass(frozen=True)
class OfferedLaw:
    name: str
    text: str
    start: Mapping[str, float]

    def __str__(self) -> str:
        """As `--law` takes it."""
        starts = (f"{name}={value!r}" for name, value in self.start.items())
        return ", ".join([f"{self.name}: {self.text}", *starts])

    def check(self, axes: Sequence[str]) -> None:
        tree = syntax_tree(self.text)
        called = {id(node.func) for node in ast.walk(tree) if isinstance(node, ast.Call)}
        names = {n.id for n in ast.walk(tree) if isinstance(n, ast.Name) and id(n) not in called}
        lags = " and ".join(axes)
        if taken := sorted(self.start.keys() & {*LAG_NAMES, "pi"}):
            raise InputError(
                f"The law {self.name!r} has a constant {taken[0]}, but {', '.join(LAG_NAMES)} and "
                "pi have a meaning already. Give it another name."
            )
        if "e" in names - self.start.keys():
            raise InputError(
                f"The law {self.name!r} holds e, which has no start value. Write e^z as exp(z)."
            )
        if unknown := sorted(names - {*self.start, *axes, "pi"} - FUNCTIONS.keys()):
            raise InputError(
                f"The law {self.name!r} holds {unknown[0]}, which is neither a lag of this kernel "
                f"({lags}) nor a constant with a start value. Give each constant one, {_EXAMPLE}."
            )
        if idle := sorted(self.start.keys() - names):
            raise InputError(
                f"The law {self.name!r} has a start for {idle[0]}, which its formula does not hold."
            )
        compiled(tree, [*axes, *self.start])

    def starts(self, axes: Sequence[str], lags: np.ndarray, curve: np.ndarray) -> list[Formula]:
        """The user's, and its fits to the curve from there and from the best of some far starts."""
        constants = {n: Constant(v, size=None if v else 1.0) for n, v in self.start.items()}
        text = ast.unparse(syntax_tree(self.text))
        given = Formula(self.name, text, constants, axes=tuple(axes), offered=True)
        generator, weights = np.random.default_rng(0), np.ones(len(lags)) / np.abs(curve).max()
        steps = np.log(10) * _DECADES * generator.uniform(-1, 1, (_SCATTERED, len(constants)))
        with np.errstate(all="ignore"):
            errors = np.sum((given.curves(lags, steps) - curve) ** 2, axis=1)
        far = given.moved(steps[np.nan_to_num(errors, nan=np.inf).argmin()])
        return [given, *(fit_curve(one, lags, curve, weights, 40)[0] for one in (given, far))]


def offered_laws(given: Any) -> tuple[OfferedLaw, ...]:
    """From text such as `--law` takes, from dicts with `formula`, `start` and `name`, or a list."""
    entries = given if isinstance(given, list | tuple) else [given] if given else []
    laws = tuple(
        _read(entry, f"own law{f' {n}' * (len(entries) > 1)}") for n, entry in enumerate(entries, 1)
    )
    names = [law.name for law in laws]
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"Two laws are named {twice[0]!r}. Give each its own name.")
    return laws


def _read(entry: Any, name: str) -> OfferedLaw:
    if isinstance(entry, str):
        label, _, rest = entry.rpartition(":")
        text, *pairs = _START.split(rest)
        if twice := [key for key in pairs[::2] if pairs[::2].count(key) > 1]:
            raise InputError(f"The law {entry[:80]!r} has two starts for {twice[0]}. Keep one.")
        entry = {
            "name": label,
            "formula": text,
            "start": dict(zip(pairs[::2], pairs[1::2], strict=True)),
        }
    if not (
        isinstance(entry, Mapping)
        and entry.keys() <= {"name", "formula", "start"}
        and isinstance(entry.get("formula"), str)
        and isinstance(entry.get("start", {}), Mapping)
    ):
        raise InputError(
            f"Cannot read the law {str(entry)[:80]!r}. Give text, {_EXAMPLE}, or a dict with "
            "`formula`, `start` and `name`."
        )
    name = " ".join(str(entry.get("name") or "").split()) or name
    if name.removesuffix(" with plateau") in (FOUND, *(law.name for law in LAWS)):
        raise InputError(f"{name!r} is the name of a built-in law. Give yours another.")
    # People write the left side too.
    text = re.sub(r"^\s*\w+\s*(\([\w\s,]*\))?\s*=", "", entry["formula"]).strip()
    start = {str(key): _number(name, key, value) for key, value in entry.get("start", {}).items()}
    if reserved := [key for key in start if keyword.iskeyword(key)]:
        raise InputError(
            f"Python reserves the word {reserved[0]}. Give that constant another name."
        )
    if not start:
        raise InputError(f"The law {name!r} has no constants. List their start values, {_EXAMPLE}.")
    syntax_tree(text)
    return OfferedLaw(name, text, start)


def _number(law: str, name: str, value: Any) -> float:
    try:
        number = float(value.strip(" ,;") if isinstance(value, str) else value)
    except (TypeError, ValueError):
        number = np.nan
    if not isfinite(number):
        raise InputError(
            f"In the law {law!r}, the start of {name} must be a number, not {str(value).strip()!r}."
        )
    return number
