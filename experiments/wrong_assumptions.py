"""What each wrong assumption costs, beside the same stock assessed under the right one."""

from typing import Any

import numpy as np
from cases import (
    BIAS,
    BOTH,
    CLOSE,
    COVERAGE,
    HEADLINE,
    KEY,
    MODELS,
    NAMES,
    REFERENCE,
    TRUE_MODEL,
    Case,
    Runs,
    Stock,
    score_figure,
    scores,
)

import lab
from lab.report.rates import cross_table
from lab.simulation import load_scenario

CALLS = scores({"msy": "MSY", "b_bmsy": "B/Bmsy"}, CLOSE) | {
    "Wrongly called overfished": ("type_i_error", "overfished"),
    "Wrongly called overfishing": ("type_i_error", "overfishing"),
}
MAIN = (
    "Nothing wrong",
    "Unreported catch: twice the reported",
    "Unreported catch: grows from none to twice",
    "Wrong region as index: unrelated, falls by 75%",
    "5% of catches out tenfold: lognormal error",
    "K drifts: halves",
)
NOTE = (
    f"{KEY} {MODELS} The true model is a calmer variant of the paper's stock, with a random walk of F. The prior on r "
    "has the true median and SD 0.8. Calls are of the converged fits. Where K drifts, the true MSY is the first "
    "year's, and B/Bmsy follows the last year's K."
)


def mistakes(stock: Stock) -> dict[str, dict[str, Any]]:
    """By name, the changes to the scenario, and under `estimator.` those to the model."""
    scenario = load_scenario(stock.scenario)

    def unreported(first: float, last: float) -> dict[str, Any]:
        """The stock feels the baseline's F, but only a part of it is reported."""
        history = {}
        for gear, f in scenario.fishing.history.items():
            knots = np.resize(f, 13) if len(f) == 1 else np.array(f)
            history[f"fishing.history.{gear}"] = list(knots / (1 + np.linspace(first, last, len(knots))))
        return history | {"fishing.unreported": [first, last]}

    if stock is REFERENCE:
        own: dict[str, dict[str, Any]] = {
            "Parts of Sibert's model: all SDs tied": {"estimator.free_sd": []},
            "Parts of Sibert's model: the stock starts at K": {"estimator.free_depletion": False},
            "Parts of Sibert's model: the offset of F": {"estimator.f_timing": "previous"},
        }
    else:
        sd, separate = scenario.parameters["sigma_process"], {"estimator.free_sd": ["fishing", "index"]}
        calm, noisy = {"parameters.sigma_biomass": sd / 3}, {"parameters.sigma_index": 3 * sd}
        weighted = {"estimator.catch_error": "weighted-zeros", "estimator.p_zero": 0.15738}
        own = {
            "Biomass SD a third of the rest: SDs tied": calm,
            "Biomass SD a third of the rest: SDs separate (right)": calm | separate,
            "Index SD three times the rest: SDs tied": noisy,
            "Index SD three times the rest: SDs separate (right)": noisy | separate,
            "Gears idle in 15% of years: weighted-zeros likelihood": {"fishing.idle": 0.15} | weighted,
            "Gears idle in 15% of years: lognormal error (right)": {"fishing.idle": 0.15},
            "Offset between F and catch: true catch is the exact integral": {"catch.equation": "integral"},
        }
    outliers = {"catch.outliers": 0.05}
    return {
        "Nothing wrong": {},
        "Unreported catch: half the reported": unreported(0.5, 0.5),
        "Unreported catch: twice the reported": unreported(2, 2),
        "Unreported catch: grows from none to equal": unreported(0, 1),
        "Unreported catch: grows from none to twice": unreported(0, 2),
        "Unreported catch: falls from twice to none": unreported(2, 0),
        "Wrong region as index: unrelated, falls by 75%": {"parameters.beta": 0, "index.trend": [1, 0.25]},
        "Wrong region as index: unrelated, wanders": {"parameters.beta": 0, "index.wander": 0.15},
        "Wrong region as index: related, with an extra 75% fall": {"index.trend": [1, 0.25]},
        "Wrong region as index: no index instead (right)": {"estimator.use_index": False},
        "5% of catches out tenfold: lognormal error": outliers,
        "5% of catches out tenfold: Cauchy mixture": outliers | {"estimator.catch_error": "cauchy-mixture"},
        "K drifts: halves": {"capacity_change": 0.5},
        "K drifts: doubles": {"capacity_change": 2},
    } | own


with lab.Experiment(__file__, seed=7) as experiment:
    cases = [
        Case(
            stock,
            {"Case": name},
            HEADLINE if name in MAIN and stock in BOTH else 150,
            changes,
            {"priors": {"r": (0.4, 0.8)}},
        )
        for stock in (*BOTH, TRUE_MODEL)
        for name, changes in mistakes(stock).items()
    ]
    runs = Runs(experiment, "cases", cases, trial=2, parameters=list(NAMES))
    for kind, wanted in {
        "bias": scores(NAMES, BIAS),
        "coverage": scores(NAMES, COVERAGE),
        "calls": CALLS,
    }.items():
        table = cross_table(runs.scored(wanted), runs.stub, "measure")
        experiment.table(kind, table, caption=f"Wrong assumptions: {kind}", note=NOTE)
    rows = runs.scored(scores(NAMES, BIAS))
    experiment.figure("bias", score_figure(rows, ["Case"], "What each wrong assumption costs"))
    rows = rows[
        rows["Case"].isin(MAIN) & (rows["Stock"] != TRUE_MODEL.name) & (rows["measure"] != "Converged")
    ]
    experiment.figure("main", score_figure(rows, ["Case"], "What a wrong assumption costs"))
