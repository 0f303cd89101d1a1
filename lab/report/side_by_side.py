"""Several fits, each of one series, in one table or figure. A fit that failed shows its status and no values."""

from collections.abc import Mapping, Sequence

import pandas as pd
from matplotlib.figure import Figure

from lab.diagnostics.guards import check_single
from lab.errors import InputError, suggestion
from lab.fitting import Fits
from lab.report import style
from lab.report.assessment.wording import label
from lab.report.study.panels import log_axis, panels
from lab.report.style import legend_below, plain, series_style, styled
from lab.report.tables import MISSING, Table, number


def estimate_table(
    fits: Mapping[tuple[str, str], Fits], stub: Sequence[str], quantities: Mapping[str, str]
) -> Table:
    """Estimates with 95% Wald intervals. `stub` heads the keys of `fits`; `quantities` gives each a heading."""
    lines, numbers = [], []
    for key, fit in fits.items():
        check_single(fit)
        rows = fit.table().set_index("parameter").reindex(list(quantities))
        rows = rows[["estimate", "se_log", "lower", "upper"]].astype(float)
        if not fit.converged.iloc[0]:
            rows[:] = float("nan")
        labels = dict(zip(stub, key, strict=True)) | {"Status": fit.summary["status"].iloc[0]}
        lines.append(labels | {quantities[name]: _with_interval(row) for name, row in rows.iterrows()})
        numbers += [labels | {"parameter": name, **row} for name, row in rows.iterrows()]
    return Table(pd.DataFrame(lines), numbers=pd.DataFrame(numbers))


def _with_interval(row: pd.Series) -> str:
    value, lower, upper = (number(row[name], 3) for name in ("estimate", "lower", "upper"))
    return value if lower == MISSING else f"{value} ({lower} to {upper})"


@styled()
def path_grid(fits: Mapping[str, Mapping[str, Fits]], quantity: str, *, title: str = "") -> Figure:
    """A panel for each outer key and a line for each inner one, on a log scale that spans the estimates."""
    figure, axes = panels(
        [{"estimator": name} for name in fits], title, size=(2.3, 1.8), sharex=True, sharey=True
    )
    names = list(dict.fromkeys(name for group in fits.values() for name in group))
    keys, values = {}, []
    for panel, group in zip(axes, fits.values(), strict=False):
        for name, fit in group.items():
            check_single(fit)
            if not fit.converged.iloc[0]:
                continue
            if quantity not in fit.path_arrays:
                raise InputError(f"There is no path '{quantity}'. {suggestion(quantity, fit.path_arrays)}")
            path, look = fit.paths().query("quantity == @quantity"), series_style(names.index(name))
            keys[plain(name)] = panel.plot(path["year"], path["estimate"], **look | {"marker": None})[0]
            panel.fill_between(
                path["year"], path["lower"], path["upper"], color=look["color"], alpha=0.15, lw=0
            )
            values += list(path["estimate"].dropna())
        if quantity in ("b_bmsy", "f_fmsy"):
            panel.axhline(1, color=style.GREY, linewidth=0.8)
    if values:
        span = (min(values) / 2, max(values) * 2)
        log_axis(axes[0], "y", *span)
        axes[0].set_ylim(span)
        legend_below(figure, keys.values(), keys, columns=4)
    figure.supylabel(plain(label(quantity)))
    return figure
