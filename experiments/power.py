"""Can an assessment detect overfishing or a decline? And does a test tell a good index from a useless one?"""

from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from cases import BOTH, CATCH_ONLY, HEADLINE, MODELS, PAPER, PRIOR, REFERENCE, Case, Runs
from scipy.stats import chi2, norm

import lab
from lab import diagnostics
from lab.report.rates import cross_table, dot_grid, line_grid, shares
from lab.simulation import load_scenario


def last_years(count: int) -> dict[str, Any]:
    """The same 61 years of fishing, with only the last ones on record.

    A stock that began with its record would begin unfished, and its fall from K would make a short series more
    telling than a long one.
    """
    return {f"missing.{x}": list(range(1952, 2013 - count)) for x in ("catch", "index")}


FULL, ROUGH, NONE = "Index, 61 years", "Index with SD 0.33, 61 years", "Catch only, 61 years"
RECORDS: dict[str, tuple[dict[str, Any], dict[str, Any]]] = {  # the changes to the stock, and to the fit
    FULL: ({}, PRIOR),
    ROUGH: ({"parameters.sigma_index": 0.33}, PRIOR),
    "Index, 20 years": (last_years(20), PRIOR),
    NONE: ({}, PRIOR | CATCH_ONLY),
}
# The index of the paper's stock has that SD already.
ARMS = [(stock, name) for stock in BOTH for name in RECORDS if stock is REFERENCE or name != ROUGH]
CHANGES = {"fell over 50%": 0.5, "fell 25-50%": 0.75, "fell 0-25%": 1, "rose 0-33%": 4 / 3}
INDICES = {
    "Unrelated white noise": {"parameters.beta": 0},
    "Unrelated, wandering": {"parameters.beta": 0, "index.wander": 0.15},
    "Follows biomass": {},
}
EXPONENTS: dict[str, dict[str, Any]] = {
    "With": {},
    "Without": CATCH_ONLY,
    "Flat": {"fixed": {"beta": 0}},
    "Free": {"index_exponent": True},
}
CALIBRATED = {PAPER: HEADLINE, REFERENCE: 250}  # series; that test takes a hundred times as long as a fit
MADE_UP = 19  # indices, the fewest that allow a test at 5%
DATA, TRUE_F = "Data", "True F/Fmsy in the last year"
BARS = "One-sided test at 5% (grey line). Bars: 2 Monte Carlo SEs."


def detections(runs: Runs, parameter: str, sign: int) -> tuple[pd.DataFrame, dict[str, pd.Series]]:
    """Whether each fit puts the quantity above 1 (or, with a negative sign, below), and how surely."""
    fits = runs.replicates(parameter)
    sound, z = fits["status"] == "converged", sign * np.log(fits["estimate"]) / fits["se_log"]
    return fits, {
        "Converged": sound,
        "Test, of converged": (z > norm.ppf(0.95)).where(sound),
        "Test, of all": sound & (z > norm.ppf(0.95)),
        "Estimate alone, of converged": (z > 0).where(sound),
    }


def calibrated(
    scenario: str, changes: dict[str, Any], model: dict[str, Any], count: int, made_up: int
) -> pd.DataFrame:
    compute: dict[str, Any] = {"device": experiment.device, "workers": experiment.workers, "compile": True}
    data = lab.simulate(load_scenario(scenario).changed(changes), count, experiment.seed).data
    fits = lab.fit(data, lab.Estimator(**model), **compute)
    tests = diagnostics.index_test_each(
        fits, replicates=made_up, nulls="autocorrelated", seed=experiment.seed, **compute
    )
    return pd.concat([test.table[["p_value"]] for test in tests]).assign(replicate=range(count))


with lab.Experiment(__file__, seed=8) as experiment:
    cases = [
        Case(
            stock,
            {DATA: name, TRUE_F: depth},
            HEADLINE if name in (FULL, ROUGH) and depth in (1, 2, 3) else 100 if name == NONE else 200,
            RECORDS[name][0] | {"fishing.final": depth},
            RECORDS[name][1],
        )
        for stock, name in ARMS
        for depth in (0.5, 1, 1.5, 2, 3)
    ]
    runs = Runs(experiment, "overfishing", cases, parameters=["f_fmsy"])
    fits, events = detections(runs, "f_fmsy", 1)
    overfishing = shares(fits, runs.stub, events)

    # Chance moves these stocks as much as fishing does, so replicates are sorted by the change that they had.
    cases = [
        Case(stock, {DATA: name}, 3 * HEADLINE if name == FULL else 500, *RECORDS[name])
        for stock, name in ARMS
    ]
    fits, events = detections(Runs(experiment, "decline", cases, parameters=["b_change"]), "b_change", -1)
    change = "True change in biomass over the last ten years"
    fits[change] = pd.cut(fits["truth"], [0, *CHANGES.values(), np.inf], labels=[*CHANGES, "rose over 33%"])
    fits["arm"] = fits.groupby(["Stock", DATA], sort=False).ngroup()
    decline = shares(
        fits.sort_values(["arm", change], ascending=[True, False]), ["Stock", DATA, change], events
    )

    for name, rows, x, null in [
        ("overfishing", overfishing, TRUE_F, "F/Fmsy is 1 or less"),
        ("decline", decline, change, "biomass rose"),
    ]:
        experiment.table(
            name,
            cross_table(rows, ["Stock", DATA, x], "measure"),
            caption=f"Per cent of assessments that detect {name if name != 'decline' else 'a decline'}",
            note=f"A one-sided Wald test at 5%. Where {null} the share is the type I error, and elsewhere the "
            "power. Of all: a failed fit detects nothing. Stocks are fished for 61 years, of which all or the last 20 "
            f"are on record. {MODELS} All fits have the paper's prior on r.",
        )
        figure = line_grid(
            rows[rows["measure"] == "Test, of all"],
            x=x,
            y="% of all assessments, failed ones included",
            by=DATA,
            column="Stock",
            title=f"How often {name if name != 'decline' else 'a decline'} is detected\n{BARS}",
            level=5,
        )
        figure.axes[0].set_ylim(-2, 102)
        experiment.figure(name, figure)

    tested = experiment.size(dict.fromkeys(BOTH, HEADLINE), quick={PAPER: 2})
    indices, made_up = (
        experiment.size(INDICES, quick={"Follows biomass": {}}),
        experiment.size(MADE_UP, quick=2),
    )
    cases = [
        Case(stock, {"Index": index, "Fit": name}, count, changes, PRIOR | fit)
        for stock, count in tested.items()
        for index, changes in indices.items()
        for name, fit in EXPONENTS.items()
    ]
    fits, keys = (
        Runs(experiment, "index", cases, trial=4, parameters=["msy"]).fits(),
        ["Stock", "Index", "replicate"],
    )
    fits["nll"] = fits["nll"].where(fits["status"] == "converged")
    series = fits.set_index([*keys, "Fit"])["nll"].unstack().reset_index()
    experiment.record(made_up_indices_for_each_series=made_up)
    ranks = pd.concat(
        experiment.step(
            calibrated,
            scenario=stock.scenario,
            changes=changes,
            model={**stock.model, **PRIOR},
            count=count,
            made_up=made_up,
        ).assign(Stock=stock.name, Index=index)
        for stock, count in experiment.size(CALIBRATED, quick=tested).items()
        for index, changes in indices.items()
    )
    series = pd.DataFrame(product([x.name for x in tested], indices), columns=keys[:2]).merge(series)
    series = series.merge(ranks, on=keys, how="left")
    margins = {
        "The paper's test": (series["With"] - series["Without"]).abs() - chi2.ppf(0.95, 1),
        "Same data, chi-square": 2 * (series["Flat"] - series["Free"]) - chi2.ppf(0.95, 1),
        "Same data, calibrated": 0.05 - series["p_value"],
    }
    rows = shares(series, keys[:2], {name: (x >= 0).where(x.notna()) for name, x in margins.items()})
    rows = rows.rename(columns={"measure": "Test"}).query("n > 0")
    experiment.table(
        "index-test",
        cross_table(rows.assign(measure="% called informative"), [*keys[:2], "Test"], "measure"),
        caption="How often each test, at 5%, calls an index informative",
        note="For an unrelated index this is the type I error. Only those series count whose fits allow "
        "the test. The paper's sets the nll with and without the index against chi-square(1), ignoring the sign. "
        "The others test the power of biomass that the index follows, zero against free; the calibrated one "
        f"(index_test) ranks the index among {made_up} made-up ones that are as autocorrelated. {MODELS}",
    )
    experiment.figure(
        "index-test",
        dot_grid(
            rows,
            y="Test",
            by="Stock",
            column="Index",
            x="% called informative",
            limits=(-4, 104),
            levels=dict.fromkeys(list(INDICES)[:2], 5),
            title="How often a test calls an index informative\n"
            "For an unrelated one, 5% is right. Bars: 2 Monte Carlo SEs.",
        ),
    )
