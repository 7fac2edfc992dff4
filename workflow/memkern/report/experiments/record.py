"""An experiment as a report sees it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd


@dataclass(frozen=True)
class ExperimentRecord:
    """Its settings, the scores of each run, and the cells of each table."""

    settings: Mapping[str, Any]
    runs: pd.DataFrame
    tables: Mapping[str, pd.DataFrame]
