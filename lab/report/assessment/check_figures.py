"""Figures of how the model meets the data: residuals, retrospective peels and hindcasts."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.special import ndtri

from lab.diagnostics.results import Retrospective
from lab.fitting import Fits
from lab.report.assessment.drawing import (
    band,
    by_year,
    course,
    legend,
    panels,
    path,
    time_axis,
    years_of,
)
from lab.report.assessment.wording import label
from lab.report.style import BLACK, BLUE, GREY, RED, series_style, styled


def _by_series(residuals: pd.DataFrame) -> list[tuple[str, pd.DataFrame]]:
    known = residuals[np.isfinite(residuals["residual"])]
    groups = known.groupby(["kind", "name"], sort=False)
    return [(name if kind == name else f"{kind}: {name}", rows) for (kind, name), rows in groups]


@styled()
def residuals_in_time(fits: Fits, residuals: pd.DataFrame) -> Figure:
    groups = _by_series(residuals)
    figure, made = panels([name for name, _ in groups], "Year", "Residual")
    for axes, (_, rows) in zip(made, groups, strict=True):
        axes.axhspan(-1.96, 1.96, color=GREY, alpha=0.12, linewidth=0)
        axes.axhline(0, color=GREY, linewidth=0.6)
        axes.vlines(rows["year"], 0, rows["residual"], color=BLUE, linewidth=0.6)
        axes.plot(rows["year"], rows["residual"], ".", color=BLUE, markersize=4)
        reach = 1.08 * max(3, rows["residual"].abs().max())
        axes.set_ylim(-reach, reach)
        time_axis(axes, years_of(fits))
    return figure


@styled()
def residual_quantiles(residuals: pd.DataFrame) -> Figure:
    groups = _by_series(residuals)
    figure, made = panels([name for name, _ in groups], "Normal quantile", "Residual", wide=False)
    for axes, (_, rows) in zip(made, groups, strict=True):
        axes.plot([-2.6, 2.6], [-2.6, 2.6], color=GREY, linewidth=0.8)
        expected = ndtri((np.arange(len(rows)) + 0.5) / len(rows))
        axes.plot(expected, np.sort(rows["residual"]), ".", color=BLUE, markersize=4)
    return figure


@styled()
def peels(fits: Fits, retrospective: Retrospective) -> Figure:
    groups = dict(list(retrospective.paths.groupby("quantity", sort=False)))
    rho = retrospective.rho.set_index("quantity")["rho"] if len(retrospective.rho) else {}
    years = years_of(fits)
    figure, made = panels(map(label, groups), "Year")
    for axes, (quantity, rows) in zip(made, groups.items(), strict=True):
        estimate, lower, upper = path(fits, quantity)
        course(axes, fits, years, estimate, color=BLACK, label="All years")
        for at, (last, own) in enumerate(rows[rows["peel"] > 0].groupby("last_year", sort=False)):
            values = by_year(fits, own, "estimate")
            end = {"markevery": [int(np.flatnonzero(np.isfinite(values))[-1])], "linewidth": 0.9}
            axes.plot(years, values, label=f"To {int(last)}", **series_style(at), **end)
        axes.set_ylim(0, 1.15 * axes.get_ylim()[1])  # set by the lines: the interval may be far wider
        band(axes, years, lower, upper, color=GREY)
        if np.isfinite(rho.get(quantity, np.nan)):
            axes.set_title(f"Mohn's rho {rho[quantity]:+.2f}", loc="right", fontsize=9)
        time_axis(axes, years)
    legend(figure)
    return figure


@styled()
def hindcasts(fits: Fits, retrospective: Retrospective) -> Figure:
    groups = dict(list(retrospective.hindcast.groupby("index", sort=False)))
    years, indices = years_of(fits), {**fits.data.unused, **fits.data.indices}
    recent = years >= retrospective.hindcast["year"].min() - 6
    figure, made = panels(groups, "Year", "Index")
    for axes, (name, rows) in zip(made, groups.items(), strict=True):
        observed = indices[name][0, : len(years)]
        axes.plot(
            years[recent], observed[recent], "o-", color=BLACK, linewidth=0.8, markersize=3, label="Observed"
        )
        axes.plot(rows["year"], rows["predicted"], "D", color=BLUE, label="Predicted without that year")
        axes.plot(rows["year"], rows["naive"], "x", color=RED, label="Last value seen")
        axes.set_ylim(0, 1.1 * axes.get_ylim()[1])
        time_axis(axes, years[recent])
    legend(figure)
    return figure
