"""A parameter: its name, its meaning, the scale on which it is estimated, and where a search starts it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import scipy  # its parts load on first use, which a plain fit never makes
import torch
from torch import Tensor

from lab.errors import InputError, suggestion


@dataclass(frozen=True)
class Scale:
    """The scale on which a quantity is estimated, given a prior and given its standard error."""

    name: str
    forward: Callable[[Any], Any]
    inverse: Callable[[Any], Any]
    torch_inverse: Callable[[Tensor], Tensor]
    allowed: str
    ends: tuple[float, float]  # of the natural values, which lie strictly between them


def _logit(share: Any) -> Any:
    return scipy.special.logit(share)


def _expit(x: Any) -> Any:
    return scipy.special.expit(x)


def _same(x: Tensor) -> Tensor:
    return x


LOG = Scale("log", np.log, np.exp, torch.exp, "above 0", (0, math.inf))
LOGIT = Scale("logit", _logit, _expit, torch.sigmoid, "between 0 and 1", (0, 1))
ATANH = Scale("atanh", np.arctanh, np.tanh, torch.tanh, "between -1 and 1", (-1, 1))
PLAIN = Scale("plain", np.positive, np.positive, _same, "finite", (-math.inf, math.inf))
SCALES = {scale.name: scale for scale in (LOG, LOGIT, ATANH, PLAIN)}


@dataclass(frozen=True)
class Parameter:
    """One parameter of a model.

    name: what `fixed`, `priors`, scenarios and tables call it.
    label: a few words on its meaning, for reports.
    start: where a search starts it.
    scale: `log` if it is positive, `logit` for a share, `atanh` for a correlation, or `plain` for any number.
    prior_sd: with `weak_priors` it gets a normal prior on that scale, with this SD about `start`.
    limits: the least and greatest true value in a scenario, if they are not just the ends of its scale.
    """

    name: str
    label: str = ""
    start: float | None = None
    scale: Literal["log", "logit", "atanh", "plain"] = "log"
    prior_sd: float | None = None
    limits: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        if not self.name.isidentifier():
            raise InputError(f"A parameter's name must be one word of letters and digits, not {self.name!r}.")
        if self.scale not in SCALES:
            raise InputError(f"There is no scale {self.scale!r}. {suggestion(self.scale, SCALES)}")
        if self.start is not None and not self.holds(self.start):
            allowed = SCALES[self.scale].allowed
            raise InputError(f"'{self.name}' cannot start at {self.start:g}: it must be {allowed}.")
        if self.prior_sd is not None and not 0 < self.prior_sd < math.inf:
            raise InputError(f"The prior_sd of '{self.name}' must be above 0, not {self.prior_sd:g}.")

    def holds(self, value: Any) -> Any:
        """Whether values lie on its scale."""
        low, high = SCALES[self.scale].ends
        return np.greater(value, low) & np.less(value, high)
