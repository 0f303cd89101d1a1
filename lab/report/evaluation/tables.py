"""An evaluation's statistics, a row for each rule in each cell, with the share of failed assessments beside them."""

from collections.abc import Sequence

import pandas as pd

from lab.management import EvaluationResult
from lab.management.statistics import FAILED
from lab.report.tables import MISSING, Table, with_error
from lab.study.layout import Where

HEADLINE = ("kobe_green", "risk3", "yield_msy", "catch_change", "shutdown")
TITLES = {
    "kobe_green": "Kobe green",
    "overfished": "Overfished",
    "overfishing": "Overfishing",
    "risk1": "Risk 1",
    "risk2": "Risk 2",
    "risk3": "Risk 3",
    "yield_msy": "Yield/MSY",
    "yield_msy_first10": "First ten years",
    "yield_msy_last10": "Last ten years",
    "catch_change": "Catch change",
    "shutdown": "Shutdown",
    "catch": "Catch",
    "b_bmsy": "B/Bmsy",
    "b_bmsy_final": "Final B/Bmsy",
    "f_fmsy": "F/Fmsy",
    "at_max_f": "At the highest F",
    "assessment_bias": "Bias",
    "assessment_error": "Size of error",
}
_MEANINGS = {
    "kobe_green": "Kobe green is the share of years neither overfished nor overfishing.",
    "risk1": "Risk 1 is the mean over years of the chance that biomass is under {limit}.",
    "risk2": "Risk 2 is the chance that it is ever under {limit}.",
    "risk3": "Risk 3 is the chance that biomass is under {limit} in the worst year; ICES asks for 0.05 or less.",
    "catch_change": "Catch change is the mean size of the change from one year to the next, over the earlier catch.",
    "shutdown": "Shutdown is the share of years with a catch under 1% of MSY.",
    "assessment_bias": "Bias is the mean log of estimated over true B/Bmsy, at the start of the year advised on.",
}


def limit_text(result: EvaluationResult) -> str:
    judged = result.design.judged
    return f"{judged.limit:g} {'K' if judged.limit_of == 'K' else 'Bmsy'}"


def failed_text(share: float) -> str:
    return "0%" if not share else "<0.1%" if share < 0.001 else f"{share:.1%}"


def statistics_table(
    result: EvaluationResult,
    measures: Sequence[str] = HEADLINE,
    *,
    where: Where | None = None,
    caption: str = "Performance of each rule",
) -> Table:
    """A table of these measures for each rule, with their Monte Carlo SEs. Any may be a `difference_`."""
    rows, keys = result.measures(measures, where=where), [*result.design.levels, "rule"]
    shown, numbers = [], []
    for labels, own in rows.groupby(keys, sort=False):
        place, failed = dict(zip(keys, labels, strict=True)), own[FAILED].iloc[0]
        found = {row.measure: (row.value, row.mcse) for row in own.itertuples()}
        cells = {
            TITLES.get(name.removeprefix("difference_"), name): with_error(*found[name])
            if name in found
            else MISSING
            for name in measures
        }
        shown.append(place | cells | {"Failed": failed_text(failed)})
        pairs = {key: x for name in found for key, x in zip((name, f"{name}_mcse"), found[name], strict=True)}
        numbers.append(place | pairs | {FAILED: failed})
    window = result.design.judged.window
    years = f"managed years {window[0]} to {window[1]}" if window else "all managed years"
    notes = [f"Over {result.design.replicates:,} replicates and {years}."]
    notes += [_MEANINGS[name].format(limit=limit_text(result)) for name in measures if name in _MEANINGS]
    notes.append("Failed is the share of assessments after which the fallback set the limit.")
    return Table(pd.DataFrame(shown), caption, " ".join(notes), pd.DataFrame(numbers))
