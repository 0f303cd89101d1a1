"""Turns what a table says of an observation's precision into the SE of its log."""

import warnings

import numpy as np

from lab.data.dataset import Array

LARGEST_LOG_SE = 1.5  # a typical value above this is on the natural scale, or a percentage
_SMALLEST_CV = 0.02  # a typical SE that is a smaller share of its estimate is not on the natural scale


def log_se(detail: str, given: Array, estimate: Array, *, percent: bool = False) -> tuple[Array, str]:
    """The SE of the log, and how the column was read. `detail` is `log se`, `cv`, `se` or `variance`.

    A plain SE may be on either scale. Its size tells, series by series; and where both are possible,
    whether it grows with the estimate.
    """
    if detail == "log se":
        return given, "as the SE of its log"
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore", RuntimeWarning)  # a series may have no value
        se = np.sqrt(given) if detail == "variance" else given
        typical = np.nanmedian(se, axis=1, keepdims=True)
        if detail == "cv":
            hundredths = (typical > LARGEST_LOG_SE) | percent
            return _of_cv(np.where(hundredths, se / 100, se)), "as a CV" + " in percent" * bool(
                hundredths.any()
            )
        cv = se / np.where(estimate > 0, estimate, np.nan)
        share = np.nanmedian(cv, axis=1, keepdims=True)
        spreads = [
            np.nanstd(np.log(np.where(cv > 0, each, np.nan)), axis=1, keepdims=True) for each in (cv, se)
        ]
        possible = (share >= _SMALLEST_CV) & (share <= LARGEST_LOG_SE)
        natural = (typical > LARGEST_LOG_SE) | (
            possible & ((spreads[0] < spreads[1]) | (typical < _SMALLEST_CV))
        )
    scales = {"in its own units": natural, "on the log scale": ~natural & np.isfinite(typical)}
    said = " or ".join(scale for scale, where in scales.items() if where.any())
    return np.where(natural, _of_cv(cv), se), f"as {'a variance' if detail == 'variance' else 'an SE'} {said}"


def _of_cv(cv: Array) -> Array:
    return np.sqrt(np.log1p(np.minimum(cv, 1e100) ** 2))
