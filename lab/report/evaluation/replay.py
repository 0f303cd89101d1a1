"""One replicate under each rule: what each assessment saw, what was advised, and what was true."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from lab.management.replays import Replay
from lab.report import style
from lab.report.study.panels import wrapped
from lab.report.style import legend_below, new_figure, styled
from lab.report.tables import Table

_SHOWN = {
    "rule": "Rule",
    "year": "Year",
    "status": "Assessment",
    "estimated_b_bmsy": "Estimated B/Bmsy",
    "start_b_bmsy": "True B/Bmsy",
    "advice": "Advice",
    "limit": "Limit",
    "catch": "Catch",
    "f_fmsy": "True F/Fmsy",
}


def replay_table(replay: Replay) -> Table:
    """One replicate's assessments and advice, with a row for each rule and year. Its CSV file has every column."""
    note = "B/Bmsy is at the year's start. The limit is the advice after any cap, or the fallback. The catch is all "
    note += "that was removed."
    caption = f"Replicate {replay.replicate}. {replay.cell}".strip()
    return Table(replay.table[list(_SHOWN)].rename(columns=_SHOWN), caption, note, replay.table)


def _biomass(panel: Any, replay: Replay, rule: str, rows: pd.DataFrame) -> None:
    scenario = replay.cell.scenario
    for past in replay.assessments[rule].values():
        ends = scenario.dates(len(past)) + scenario.dt
        panel.plot(ends, past, color=style.SKY, linewidth=0.6, alpha=0.7, label="Each assessment")
    dates = np.concatenate([scenario.calendar + scenario.dt, rows["year"] + 1])
    truth = np.concatenate([replay.history, rows["b_bmsy"]])
    panel.plot(dates, truth, color=style.BLACK, label="Truth")
    if rows["estimated_b_bmsy"].notna().any():
        panel.plot(
            rows["year"],
            rows["estimated_b_bmsy"],
            "o",
            color=style.BLUE,
            markersize=3,
            label="Basis of advice",
        )
    panel.axhline(1, color=style.GREY, linewidth=0.7)
    # A runaway fit leaves the panel, and does not flatten the truth.
    panel.set(ylabel="B/Bmsy", ylim=(0, min(panel.get_ylim()[1], 2 * max(truth.max(), 1))))


def _catch(panel: Any, replay: Replay, rule: str, rows: pd.DataFrame) -> None:
    data = replay.data[rule]
    panel.plot(
        data.years[0], data.catch[0].sum(axis=1) / data.dt, ".", color=style.GREY, label="Recorded catch"
    )
    panel.plot(rows["year"], rows["catch"], color=style.BLACK, label="Truth")
    panel.plot(
        rows["year"], rows["limit"], color=style.RED, drawstyle="steps-mid", linewidth=1, label="Limit"
    )
    panel.plot(rows["year"], rows["advice"], "+", color=style.GREEN, label="Advice")
    if len(failed := rows[~rows["status"].isin(["", "converged"])]):
        panel.plot(failed["year"], failed["limit"], "x", color=style.RED, markersize=7, label="Fallback")
    panel.set(ylabel="Catch a year", ylim=(0, None))


@styled()
def replay_figure(replay: Replay) -> Figure:
    """One replicate's stock and catch, with a row for each rule. The dotted line is the start of management."""
    figure, grid = new_figure(len(replay.data), 2, size=(9.0, 1.9 * len(replay.data) + 1.1), sharex=True)
    legend: dict[str, Any] = {}
    for pair, (rule, rows) in zip(grid, replay.table.groupby("rule", sort=False), strict=True):
        for panel, draw in zip(pair, (_biomass, _catch), strict=True):
            draw(panel, replay, rule, rows)
            panel.axvline(rows["year"].iloc[0], color=style.GREY, linewidth=0.7, linestyle=":")
            panel.set_title(wrapped(rule, 50))
            legend |= {label: line for line, label in zip(*panel.get_legend_handles_labels(), strict=True)}
    legend_below(figure, legend.values(), legend.keys(), columns=7)
    place = f" ({replay.cell})" if replay.cell.labels else ""
    figure.suptitle(wrapped(f"Replicate {replay.replicate}{place}", 90))
    return figure
