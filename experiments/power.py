"""Can an assessment detect overfishing or a decline? And does a test tell a good index from a useless one?"""

from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import chi2, norm

import lab
from lab import diagnostics
from lab.report.rates import cross_table, dot_grid, line_grid, shares
from lab.simulation import load_scenario

PRIOR = {"priors": {"r": (0.486, 0.8)}}
ESTIMATORS = {"With an index": PRIOR, "Catch only": PRIOR | {"use_index": False}}
# The same 61 years of fishing, with only the last ones on record. A stock that began with its record would
# begin unfished, and its fall from K would make a short series more telling than a long one.
RECORDS = {
    str(n): {f"missing.{x}": list(range(1952, 2013 - n)) for x in ("catch", "index")} for n in (20, 40)
}
RECORDS |= {"61": {}}
CHANGES = {"fell over 50%": 0.5, "fell 25-50%": 0.75, "fell 0-25%": 1, "rose 0-33%": 4 / 3}
INDICES = {
    "Unrelated white noise": {"parameters.beta": 0},
    "Unrelated, wandering": {"parameters.beta": 0, "index.wander": 0.15},
    "Follows biomass": {},
}
DATA, YEARS, TRUE_F = "Data", "Years of data", "True F/Fmsy in the last year"
NAMES = {"estimator": DATA, "fishing.final": TRUE_F}
BARS = "One-sided test at 5% (grey line). Bars: 2 Monte Carlo SEs."


def detections(
    result: lab.StudyResult, parameter: str, sign: int
) -> tuple[pd.DataFrame, dict[str, pd.Series]]:
    """Whether each fit puts the quantity above 1 (or, with a negative sign, below), and how surely."""
    fits = result.replicates(parameter).rename(columns=NAMES)
    sound, z = fits["status"] == "converged", sign * np.log(fits["estimate"]) / fits["se_log"]
    return fits, {
        "Converged": sound,
        "Test, of converged": (z > norm.ppf(0.95)).where(sound),
        "Test, of all": sound & (z > norm.ppf(0.95)),
        "Estimate alone, of converged": (z > 0).where(sound),
    }


def calibrated(changes: dict[str, Any], replicates: list[int], made_up: int) -> pd.DataFrame:
    compute: dict[str, Any] = {"device": experiment.device, "workers": experiment.workers, "compile": True}
    data = lab.simulate(load_scenario("mhi").changed(changes), replicates, experiment.seed).data
    fits = lab.fit(data, lab.Estimator(**PRIOR), **compute)
    tests = diagnostics.index_test_each(
        fits, replicates=made_up, nulls="autocorrelated", seed=experiment.seed + replicates[0], **compute
    )
    return pd.concat([test.table[["p_value", "n"]] for test in tests]).assign(replicate=replicates)


with lab.Experiment(__file__, seed=8) as experiment:
    count, years = experiment.size(500, quick=1), experiment.size(RECORDS, quick={"61": {}})
    shared = {"estimators": ESTIMATORS, "parameters": ["f_fmsy", "b_change"]}
    depths = experiment.size([0.5, 1, 1.5, 2, 3, 4], quick=[3])
    result = experiment.study(
        "overfishing", factors={YEARS: years, "fishing.final": depths}, replicates=count, **shared
    )
    fits, events = detections(result, "f_fmsy", 1)
    overfishing = shares(fits, [DATA, YEARS, TRUE_F], events).sort_values(
        DATA, ascending=False, kind="stable"
    )

    # Chance moves this stock more than fishing does, so replicates are sorted by the change that they had.
    result = experiment.study("decline", factors={YEARS: years}, replicates=8 * count, **shared)
    fits, events = detections(result, "b_change", -1)
    change = "True change in biomass over the last ten years"
    fits[change] = pd.cut(fits["truth"], [0, *CHANGES.values(), np.inf], labels=[*CHANGES, "rose over 33%"])
    fits = fits.sort_values([DATA, YEARS, change], ascending=[False, True, False])
    decline = shares(fits, [DATA, YEARS, change], events)

    for name, rows, x, null in [
        ("overfishing", overfishing, TRUE_F, "F/Fmsy is 1 or less"),
        ("decline", decline, change, "biomass rose"),
    ]:
        experiment.table(
            name,
            cross_table(rows, [DATA, YEARS, x], "measure"),
            caption=f"Per cent of assessments that detect {name if name != 'decline' else 'a decline'}",
            note=f"A one-sided Wald test at 5%. Where {null} the share is the type I error, and elsewhere the "
            "power. Of all: a failed fit detects nothing. MHI-like stocks, fished for 61 years of which the last "
            "20, 40 or all are on record, and fitted with the prior on r.",
        )
        title = f"How often {name if name != 'decline' else 'a decline'} is detected\n{BARS}"
        tested = rows[rows["measure"] == "Test, of all"]
        figure = line_grid(
            tested,
            x=x,
            y="% of all assessments, failed ones included",
            by=YEARS,
            column=DATA,
            title=title,
            level=5,
        )
        figure.axes[0].set_ylim(-2, 102)
        experiment.figure(name, figure)

    indices = experiment.size(INDICES, quick={"Follows biomass": {}})
    exponent = {"Flat": PRIOR | {"fixed": {"beta": 0}}, "Free": PRIOR | {"index_exponent": True}}
    result = experiment.study(
        "index",
        estimators=ESTIMATORS | exponent,
        factors={"Index": indices},
        replicates=count,
        parameters=["msy"],
    )
    fits = result.fits()
    fits["nll"] = fits["nll"].where(fits["status"] == "converged")
    series = fits.set_index(["Index", "replicate", "estimator"])["nll"].unstack().loc[list(indices)]
    made_up, blocks = experiment.size(39, quick=2), np.array_split(np.arange(count), -(-count // 100))
    experiment.record(made_up_indices_for_each_series=made_up)
    series["p"] = pd.concat(
        experiment.step(calibrated, changes=changes, replicates=block.tolist(), made_up=made_up)
        .assign(Index=name)
        .set_index(["Index", "replicate"])["p_value"]
        for name, changes in indices.items()
        for block in blocks
    )
    series = series.reset_index()
    margins = {
        "The paper's test": (series["With an index"] - series["Catch only"]).abs() - chi2.ppf(0.95, 1),
        "Same data, chi-square": 2 * (series["Flat"] - series["Free"]) - chi2.ppf(0.95, 1),
        "Same data, calibrated": 0.05 - series["p"],
    }
    rows = shares(series, ["Index"], {name: (x >= 0).where(x.notna()) for name, x in margins.items()})
    rows = rows.rename(columns={"measure": "Test"})
    experiment.table(
        "index-test",
        cross_table(rows.assign(what="% called informative"), ["Index", "Test"], "what"),
        caption="How often each test, at 5%, calls an index informative",
        note=f"For an unrelated index this is the type I error. Of {count} series, those count whose fits allow "
        "the test. The paper's sets the nll with and without the index against chi-square(1), ignoring the sign. "
        "The others test the power of biomass that the index follows, zero against free; the calibrated one "
        f"(index_test) ranks the index among {made_up} made-up ones that are as autocorrelated.",
    )
    experiment.figure(
        "index-test",
        dot_grid(
            rows,
            y="Test",
            column="Index",
            x="% called informative",
            limits=(-4, 104),
            levels=dict.fromkeys(list(INDICES)[:2], 5),
            title="How often a test calls an index informative. For an unrelated one, 5% is right.\n"
            "Bars: 2 Monte Carlo SEs.",
        ),
    )
