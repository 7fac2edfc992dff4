"""Limits, apart from the fitting so that a command can refuse without importing it."""

from typing import Any

from memkern.errors import InputError

# Three for each decade of the widest master curves, which span about 30. The config's schema
# repeats it.
MOST_GIVEN_TERMS = 100
PYSR_ROUNDS = 6  # twice each of K, log K and 1/K, in under three minutes


def check_terms(terms: Any) -> None:
    if terms is not None and not (isinstance(terms, int) and 1 <= terms <= MOST_GIVEN_TERMS):
        raise InputError(
            f"--terms must be a whole number from 1 to {MOST_GIVEN_TERMS}, not {terms!r}."
        )
