"""Which approximation, which model and which kind of interval should a user choose? Every series counts."""

from typing import Any

import numpy as np
import pandas as pd
from cases import (
    AGES,
    BIAS,
    CATCH_ONLY,
    CLOSE,
    COVERED,
    HEADLINE,
    NAMES,
    NO_WEAK_PRIORS,
    PRIOR,
    REFERENCE,
    Case,
    Runs,
    Stock,
    score_figure,
    scores,
)
from scipy.stats import norm

import lab
from lab.report.rates import cross_table, shares
from lab.study.measures import median

STOCKS = (REFERENCE, AGES)
STANDARD = "Standard"
MODELS: dict[str, dict[str, Any]] = {
    STANDARD: {},
    "Standard without weak priors": NO_WEAK_PRIORS,
    "Sibert's": {"preset": "none"},
}
APPROXIMATIONS = {"Gauss-Newton": "gauss-newton", "Laplace": "laplace"}
# A profile costs some 40 plain fits, and a posterior some 500.
MISLED = {"Profile": 300, "Posterior": 100}  # under a wrong prior, on the reference set
POSTERIORS_WITH_AGES = 240
INTERVALS: dict[str, dict[str, Any]] = {
    "Wald": {},
    "Profile": {"inference": "profile"},
    "Posterior": {"inference": "posterior", "draws": 1000},
}
BATCHES = {"Wald": 2000, "Profile": 250, "Posterior": 20}
USUAL, MISLEADING = "The paper's prior on r", "Fmsy three times too high, SD 0.2"
MAIN = {key: NAMES[key] for key in ("msy", "b_bmsy", "f_fmsy")}
NOTE = (
    "Per cent of all series, so a failed fit is a miss. Close: within a factor 1.5 of the truth. Covered: the truth is "
    "inside the 95% interval. Only the median errors leave the failed fits out."
)


def priors(stock: Stock) -> dict[str, dict[str, Any]]:
    """A wrong prior on Fmsy is set against the median true Fmsy of the stock."""
    fmsy = round(lab.simulate(stock.scenario, 600, experiment.seed).truth["fmsy"].median(), 2)
    return {
        USUAL: PRIOR,
        "Fmsy three times too high, SD 0.8": {"priors": {"fmsy": (3 * fmsy, 0.8)}},
        MISLEADING: {"priors": {"fmsy": (3 * fmsy, 0.2)}},
        "Fmsy three times too low, SD 0.8": {"priors": {"fmsy": (fmsy / 3, 0.8)}},
        "Fmsy three times too low, SD 0.2": {"priors": {"fmsy": (fmsy / 3, 0.2)}},
        "First biomass too low, at 0.25 K, SD 0.2": {"priors": PRIOR["priors"] | {"depletion": (0.25, 0.2)}},
    }


def interval_cases(kind: str) -> list[Case]:
    cases = []
    for stock in STOCKS:
        for name, prior in priors(stock).items():
            count = POSTERIORS_WITH_AGES if (stock, kind) == (AGES, "Posterior") else HEADLINE
            if kind != "Wald" and name != USUAL:
                if (stock, name) != (REFERENCE, MISLEADING):
                    continue
                count = MISLED[kind]
            cases.append(Case(stock, {"Prior": name, "Interval": kind}, count, fit=prior | INTERVALS[kind]))
    return cases


def with_limits(fits: pd.DataFrame) -> pd.DataFrame:
    """A study stores the limits of profiles and posteriors; Wald's follow from the SEs."""
    if "lower" in fits:
        return fits
    with np.errstate(over="ignore"):
        reach = np.exp(norm.ppf(0.975) * fits["se_log"].where(fits["status"] == "converged"))
    return fits.assign(lower=fits["estimate"] / reach, upper=fits["estimate"] * reach)


with lab.Experiment(__file__, seed=11) as experiment:
    cases = [
        Case(
            stock,
            {"Data": data, "Model": model, "Approximation": name},
            HEADLINE,
            fit=PRIOR | settings | fit | {"approximation": key},
        )
        for stock in STOCKS
        for model, settings in MODELS.items()
        for data, fit in {"With an index": {}, "Catch only": CATCH_ONLY}.items()
        if (settings, fit) != (NO_WEAK_PRIORS, CATCH_ONLY)
        for name, key in APPROXIMATIONS.items()
    ]
    runs = Runs(experiment, "models", cases, parameters=list(NAMES))
    wanted = {"Singular": ("share_singular-laplace", "fit")} | scores(MAIN, CLOSE, COVERED, BIAS)
    rows = runs.scored(wanted).sort_values(["Stock", "Data"], ascending=False, kind="stable")
    title = "Sibert's model against the standard one, and Laplace against Gauss-Newton"
    note = f"All fits have the paper's prior on r, and Wald intervals. {NOTE}"
    experiment.table("models", cross_table(rows, runs.stub, "measure"), caption=title, note=note)
    shown = rows["measure"].isin(["Converged", "MSY close", "B/Bmsy close", "B/Bmsy covered"])
    rows = rows.assign(Group=rows["Stock"] + ", " + rows["Data"].str.lower())
    experiment.figure("models", score_figure(rows[shown], ["Group", "Model"], title, by="Approximation"))

    kinds = {
        kind: Runs(
            experiment, kind.lower(), interval_cases(kind), parameters=list(NAMES), batch=BATCHES[kind]
        )
        for kind in experiment.size(list(INTERVALS), quick=["Wald", "Profile"])
    }
    stub = kinds["Wald"].stub
    rows = pd.concat([one.scored(scores(NAMES, COVERED) | scores(MAIN, CLOSE)) for one in kinds.values()])
    rows = kinds["Wald"].scored({})[["Stock", "Prior"]].merge(rows)  # the kinds of interval side by side
    title = "Wald, profile and posterior intervals of the standard model, under sound and wrong priors"
    experiment.table("intervals", cross_table(rows, stub, "measure"), caption=title, note=NOTE)
    shown = rows["measure"].str.contains("covered") & rows["Prior"].isin([USUAL, MISLEADING])
    title = "How often a 95% interval holds the truth, of all series"
    experiment.figure("intervals", score_figure(rows[shown], ["Stock", "Prior"], title, by="Interval"))

    # The three on just the series that have them all, with the side on which each misses.
    each = pd.concat([with_limits(one.replicates(list(NAMES))) for one in kinds.values()], ignore_index=True)
    series = ["Stock", "Prior", "replicate", "parameter"]
    each = each[each.groupby(series)["Interval"].transform("size") == len(kinds)]
    each = each.assign(Quantity=each["parameter"].map(NAMES))
    keys = ["Stock", "Prior", "Quantity", "Interval"]
    each = each.sort_values(keys[:3], ascending=False, kind="stable")
    events = {
        "Covered (%)": each["truth"].between(each["lower"], each["upper"]),
        "Truth above (%)": each["truth"] > each["upper"],
        "Truth below (%)": each["truth"] < each["lower"],
    }
    spans = [
        (
            *labels,
            "Upper over lower limit",
            *median((x["upper"] / x["lower"]).dropna().clip(upper=1e6).to_numpy()),
        )
        for labels, x in each.groupby(keys, sort=False)
    ]
    rows = shares(each, keys, events)
    experiment.table(
        "same-series",
        cross_table(pd.concat([rows, pd.DataFrame(spans, columns=rows.columns)]), keys, "measure"),
        caption="The three kinds of interval on the same series",
        note="The ratio of the limits is a median, in which an open interval counts as a million.",
    )
