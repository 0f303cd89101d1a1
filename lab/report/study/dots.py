"""Rows of dots with error bars, in panels side by side."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from lab.report import style
from lab.report.study.panels import wrapped
from lab.report.style import new_figure, plain, series_style
from lab.report.tables import level_text


def reach(rows: pd.DataFrame) -> Any:
    """Of the bars: to the columns `lower` and `upper` if there are such, and else 2 Monte Carlo SEs."""
    if "lower" in rows:
        return np.nan_to_num([rows["value"] - rows["lower"], rows["upper"] - rows["value"]]).clip(min=0)
    return 2 * rows["mcse"].fillna(0)


def _places(labels: list[str]) -> tuple[dict[str, float], list[tuple[float, str, bool]]]:
    """Each row's height, and the ticks. Rows named "Group: row" gather under a heading."""
    places: dict[str, float] = {}
    ticks: list[tuple[float, str, bool]] = []
    height, last = 0.0, ""
    for label in labels:
        group, _, name = label.partition(": ") if ": " in label else ("", "", label)
        if group != last:
            height += 0.3
            if group:
                ticks.append((height, group, True))
                height += 1
        places[label], last = height, group
        ticks.append((height, name, False))
        height += 1
    return places, ticks


def dot_panels(
    rows: pd.DataFrame, labels: Sequence[Any], marks: Sequence[Any], titles: Sequence[Any]
) -> tuple[Figure, dict[Any, Any]]:
    """Each row's `value` beside its label, with its mark's symbol, in the panel with its title."""
    rows = rows.assign(_label=list(map(level_text, labels)), _mark=list(marks), _title=list(titles))
    symbols, names = list(dict.fromkeys(marks)), list(dict.fromkeys(titles))
    places, ticks = _places(list(dict.fromkeys(rows["_label"])))
    width = 0.6 + 0.07 * max(len(name) for _, name, _ in ticks) + 1.55 * len(names)
    size = (max(6.5, width), 2.0 + (0.15 + 0.05 * len(symbols)) * ticks[-1][0])
    figure, axes = new_figure(1, len(names), size=size, sharey=True)
    for panel, name in zip(axes.flat, names, strict=True):
        for at, mark in enumerate(symbols):
            some = rows[(rows["_title"] == name) & (rows["_mark"] == mark)]
            heights = some["_label"].map(places).astype(float) + 0.6 * ((at + 0.5) / len(symbols) - 0.5)
            look = series_style(at) | {"linestyle": "none", "markersize": 4, "elinewidth": 0.9}
            panel.errorbar(some["value"], heights, xerr=reach(some), label=plain(level_text(mark)), **look)
        for height in list(places.values())[::2]:
            panel.axhspan(height - 0.5, height + 0.5, color=style.GREY, alpha=0.08, linewidth=0)
        panel.set_title(wrapped(level_text(name), 20), fontsize=9)
        panel.tick_params(labelsize=8, left=False)
        panel.grid(axis="x")
    first = axes[0, 0]
    first.set_yticks([height for height, _, _ in ticks], [plain(name) for _, name, _ in ticks])
    first.set_ylim(ticks[-1][0] + 0.6, ticks[0][0] - 0.6)
    for text, (_, _, is_group) in zip(first.get_yticklabels(), ticks, strict=True):
        text.set_fontweight("bold" if is_group else "normal")
    return figure, dict(zip(names, axes.flat, strict=True))
