"""A small fit does without the libraries that take longest to load."""

import subprocess
import sys
from itertools import permutations

import pytest

from memkern.cli import main
from memkern.io import units


def test_the_common_units_convert_as_pint_converts_them(monkeypatch):
    pairs = [pair for sizes in units._COMMON_SIZES for pair in permutations(sizes, 2)]
    quick = [units.conversion(*pair) for pair in pairs]
    monkeypatch.setattr(units, "_COMMON_SIZES", ())
    assert quick == pytest.approx([units.conversion(*pair) for pair in pairs], rel=2e-15, abs=0)


def test_a_ramp_in_common_units_needs_no_pint_which_can_still_be_imported(tmp_path):
    assert main(["example", "rheology", "--out", str(tmp_path)]) == 0
    code = (
        "import sys; from memkern.cli import main\n"
        "assert main('fit ramp.csv --equation relaxation --out fit'.split()) == 0\n"
        "assert not (loaded := {'pint', 'scipy.integrate', 'torch'} & set(sys.modules)), loaded\n"
        "import pint"
    )
    done = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True)
    assert done.returncode == 0, done.stderr


def test_help_texts_are_skipped_only_inside_their_block():
    code = """
from memkern.io.library_help import without_matplotlib_help, without_scipy_help
with without_scipy_help(), without_matplotlib_help():
    import scipy.ndimage, matplotlib.lines
import scipy.integrate, matplotlib.patches
assert "Parameters" not in scipy.ndimage.median_filter.__doc__
assert "capstyle" not in matplotlib.lines.Line2D.set.__doc__
assert "Parameters" in scipy.integrate.trapezoid.__doc__
assert "capstyle" in matplotlib.patches.Patch.set.__doc__
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
