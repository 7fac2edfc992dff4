"""A small calibration: real fits of the quickest kinds of problem, with no seed passed over."""

import pandas as pd

import memkern
from memkern.calibration.problems import labels_of, problem
from memkern.calibration.scoring import score
from memkern.calibration.summary import summarise

QUICK = ("modulus", "ramp", "creep", "sweep", "response")


def test_the_bands_of_a_dozen_random_problems_hold():
    drawn = map(labels_of, range(800, 1000))
    seeds = [each.seed for each in drawn if each.equation in QUICK and each.fault == "none"][:12]
    cases = map(problem, seeds)
    scores = pd.DataFrame([score(each, memkern.fit(each.data, **each.options)) for each in cases])
    total, shown = summarise(scores).iloc[-1], scores.to_string()
    assert total["failed"] == total["silent_failures"] == 0, shown
    # One problem's coverage scatters by about 0.15, so this is two standard errors under 0.95.
    assert total["coverage"] > 0.86, shown
    assert total["width"] < 2, shown
    # At the nominal rates, three of twelve go wrong in 2% of such samples.
    assert total["integral_held"] >= 10 / 12, shown
    assert total["false_misfits"] * total["well_sampled"] <= 2, shown
