"""A study's fit that met a setback: the run says so, and the next run tries again."""

from collections.abc import Collection

from memkern.fitting.setbacks import LOSSES
from memkern.pipeline.task import LACKING, WARNING
from memkern.result import Summary


def lacking_attributes(summary: Summary, codes: Collection[str] = tuple(LOSSES)) -> dict[str, str]:
    """What marks a job's artifact as lacking, if the fit has a warning of these codes."""
    text = " ".join(each.message for each in summary.warnings if each.code in codes)
    return dict.fromkeys((LACKING, WARNING), text.encode(errors="replace").decode()) if text else {}
