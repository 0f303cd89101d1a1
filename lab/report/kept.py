"""The first release's name for `lab.Experiment.step`."""

from collections.abc import Callable
from typing import Any

import pandas as pd

from lab.report.experiment import Experiment


def kept(experiment: Experiment, step: Callable[..., pd.DataFrame], **settings: Any) -> pd.DataFrame:
    """The same as `experiment.step(step, **settings)`."""
    return experiment.step(step, **settings)
