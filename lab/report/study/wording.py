"""What measures and levels are called in tables and figures."""

from collections.abc import Collection, Mapping
from typing import Any

from lab.report.tables import level_text
from lab.study import StudyResult

_TITLES = {
    "rmse": "RMSE",
    "relative_rmse": "Relative RMSE",
    "bias_log": "Bias (log)",
    "rmse_log": "RMSE (log)",
    "empirical_se": "Empirical SE",
    "model_se": "Model SE",
    "coverage_of_all": "Coverage of all fits",
    "interval_width": "Median interval width",
    "share_close": "Share of all fits within a factor 1.5",
    "power_of_all": "Power of all fits",
    "type_i_error": "Type I error",
    "difference_bias": "Change in bias",
    "difference_relative_bias": "Change in relative bias",
    "difference_absolute_relative_error": "Median change in size of error",
    "difference_rmse": "Change in RMSE",
    "difference_coverage": "Change in coverage",
    "difference_converged": "Change in share converged",
}
_HEADLINE = ("msy", "fmsy", "K", "b_bmsy", "f_fmsy", "local_share")


def title_of(measure: str) -> str:
    return _TITLES.get(measure, measure.replace("_", " ").capitalize())


def is_share(measure: str) -> bool:
    return measure.startswith(("coverage", "power", "type_i", "rejection", "share_"))


def is_signed(measure: str) -> bool:
    return (
        "bias" in measure or measure.startswith(("difference", "prior")) or measure == "median_relative_error"
    )


def headline(result: StudyResult) -> list[str]:
    """The study's own choice of parameters, or else those that management turns on."""
    usual = [name for name in _HEADLINE if name in result.parameters]
    chosen = [name for name in result.parameters if name in result.manifest["finished"]["quantities"]]
    return chosen if result.design.parameters or not usual else usual


def count_text(counts: Collection[int]) -> str:
    return str(min(counts)) if min(counts) == max(counts) else f"{min(counts)} to {max(counts)}"


def levels_text(levels: Mapping[str, Any], separator: str = ", ") -> str:
    """An estimator's or a scenario's name speaks for itself; a factor's level needs the factor's."""
    bare = ("estimator", "rule", "scenario", "parameter", "measure")
    return separator.join(
        str(v) if name in bare else f"{name} = {level_text(v)}" for name, v in levels.items()
    )
