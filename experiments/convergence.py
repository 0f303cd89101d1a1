"""Which fits fail, and why: by parameterization, prior and starting values. Is MSY-Fmsy truly better?"""

from dataclasses import replace

import lab
from lab.report.rates import cross_table, dot_grid, shares
from lab.report.study import score_table

FORMS = {"MSY-Fmsy": "msy", "r-K": "rk", "B1-d": "b1d"}
PRIOR = {"estimator.priors.r": [0.486, 0.8]}
DATA = {
    "index, r prior": PRIOR,
    "index, no prior": {},
    "no index, r prior": PRIOR | {"estimator.use_index": False},
    "no index, no prior": {"estimator.use_index": False},
}
STOCKS = {
    "MHI": "mhi",
    "MHI from 0.4 K": {"base": "mhi", "parameters": {"depletion": 0.4}},  # only B1-d is right about year 1
    "Walking F": "mhi-walk",
}
STARTS = {  # the truth is r 0.39 and K 14,400 t
    "default": {"estimator.restart": False},
    "default, then a second": {},
    "small and fast": {"estimator.start": {"r": 2, "K": 1500}},
    "small and slow": {"estimator.start": {"r": 0.05, "K": 5000}},
    "huge": {"estimator.start": {"r": 1.2, "K": 1_000_000}},
}
ACCURACY = {
    f"{name} {what}": (measure, key)
    for key, name in {"msy": "MSY", "b_bmsy": "B/Bmsy"}.items()
    for measure, what in {
        "share_close": "close",
        "median_relative_error": "median error",
        "coverage": "coverage",
    }.items()
}
SAME_NLL = 1e-3
FORM = "Parameterization"

with lab.Experiment(__file__, seed=4) as experiment:
    shared = {"replicates": experiment.size(500, quick=1), "parameters": ["msy", "r", "b_bmsy"]}
    shared |= {"estimators": {name: {"parameterization": form} for name, form in FORMS.items()}}
    data = experiment.size(DATA, quick=dict(list(DATA.items())[:1]))
    forms = experiment.study("forms", scenarios=STOCKS, factors={"Data": data}, **shared)
    tried = experiment.size(STARTS, quick={"huge": STARTS["huge"]})
    starts = experiment.study(
        "starts", factors={"Data": {name: data[name] for name in list(data)[:3]}, "Start": tried}, **shared
    )
    names = {"scenario": "Stock", "estimator": FORM}

    fits, arm = forms.fits().rename(columns=names), ["Stock", "Data", FORM]
    msy = forms.replicates("msy")
    ran_off, status = fits["status"] == "boundary", fits["status"]
    huge = msy["estimate"] > 20 * msy["truth"]
    ends = {
        "Converged": status == "converged",
        "Boundary: MSY runs off": ran_off & huge,
        "Boundary: other": ran_off & ~huge,
        "Singular Laplace": status == "singular-laplace",
        "Other failure": ~status.isin(["converged", "boundary", "singular-laplace"]),
    }
    rows = shares(fits, arm, ends)
    experiment.table(
        "failures",
        cross_table(rows, arm, "measure"),
        caption="How fits end, in per cent of all replicates",
        note="MSY runs off: it ends above 20 times the truth. Walking F: the fitted model is exactly true.",
    )
    experiment.figure(
        "failures",
        dot_grid(
            rows.assign(Case=rows["Stock"] + ": " + rows["Data"]).query("measure != 'Other failure'"),
            y="Case",
            by=FORM,
            column="measure",
            x="% of fits",
            limits=(-4, 104),
            title=f"How {shared['replicates']} fits end in each parameterization. Bars: 2 Monte Carlo SEs.",
        ),
    )

    pairs = fits.merge(
        fits[fits[FORM] == "MSY-Fmsy"], on=["Stock", "Data", "replicate"], suffixes=("", "_msy")
    )
    pairs = pairs[pairs[FORM] != "MSY-Fmsy"].sort_values(FORM, ascending=False, kind="stable")
    own, other = pairs["status"] == "converged", pairs["status_msy"] == "converged"
    agreement = {
        "Only MSY-Fmsy converges": other & ~own,
        "Only this one converges": own & ~other,
        "Same nll, if both do": ((pairs["nll"] - pairs["nll_msy"]).abs() < SAME_NLL).where(own & other),
    }
    experiment.table(
        "agreement",
        cross_table(shares(pairs, [FORM, "Stock", "Data"], agreement), [FORM, "Stock", "Data"], "measure"),
        caption="Each parameterization against MSY-Fmsy, on the same series",
        note="r-K is the same model in other coordinates, so any difference is the optimiser's. "
        "B1-d is another model: it also estimates the first year's biomass.",
    )

    accuracy = score_table(forms, ACCURACY)
    experiment.table(
        "accuracy",
        replace(accuracy, frame=accuracy.frame.rename(columns={"scenario": "Stock", "Estimator": FORM})),
        caption="Accuracy in each parameterization",
        note="Close: the share of all fits that converge within a factor 1.5 of the truth. The median error and "
        "the coverage of 95% intervals are of the converged fits.",
    )

    tries, arm = starts.fits().rename(columns=names), ["Data", "Start", FORM]
    sound = tries["nll"].where(tries["status"] == "converged")
    best = sound.groupby([tries["Data"], tries[FORM], tries["replicate"]]).transform("min")
    ends = {
        "Converged": sound.notna(),
        "At a worse optimum": sound > best + SAME_NLL,
        "Failed where another start converged": sound.isna() & best.notna(),
        "Singular Laplace": tries["status"] == "singular-laplace",
    }
    rows = shares(tries, arm, ends)
    experiment.table(
        "starts",
        cross_table(rows, arm, "measure"),
        caption="The effect of starting values, in per cent of all replicates of the MHI stock",
        note="Small and fast: r 2, K 1,500 t. Small and slow: r 0.05, K 5,000 t. Huge: r 1.2, K 1,000,000 t. "
        "The second default start follows a singular or inner failure.",
    )
    experiment.figure(
        "starts",
        dot_grid(
            rows[rows["measure"] == "Converged"],
            y="Start",
            by=FORM,
            column="Data",
            x="% converged",
            limits=(0, 100),
            title=f"Convergence by starting values, of {shared['replicates']} fits. Bars: 2 Monte Carlo SEs.",
        ),
    )
