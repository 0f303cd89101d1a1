"""Which fits fail, and why: by parameterization, prior and starting values. Is MSY-Fmsy truly better?"""

from typing import Any

from cases import (
    BIAS,
    CATCH_ONLY,
    CLOSE,
    COVERAGE,
    HEADLINE,
    KEY,
    MODELS,
    NO_WEAK_PRIORS,
    PAPER,
    PRIOR,
    REFERENCE,
    Case,
    Runs,
    Stock,
    scores,
)

import lab
from lab.report.rates import cross_table, dot_grid, shares

FORMS = {"MSY-Fmsy": "msy", "r-K": "rk", "B1-d": "b1d"}
DATA: dict[str, dict[str, Any]] = {
    "index, r prior": PRIOR,
    "index, no prior": {},
    "no index, r prior": PRIOR | CATCH_ONLY,
    "no index, no prior": CATCH_ONLY,
}
MAIN, SIDE = "index, r prior", 150
DEPLETED = Stock(
    "From 0.4 K", {"base": "mhi", "parameters": {"depletion": 0.4}}
)  # only B1-d is right about year 1
REPLICATES = {
    PAPER: dict(zip(DATA, (HEADLINE, 300, HEADLINE, SIDE), strict=True)),
    REFERENCE: dict(zip(DATA, (HEADLINE, 300, SIDE), strict=False)),
    DEPLETED: {MAIN: HEADLINE},
    Stock("Walking F", "mhi-walk"): dict.fromkeys(list(DATA)[::2], SIDE),
}
STARTS: dict[str, dict[str, Any]] = {  # the paper's stock has r 0.39 and K 14,400 t
    "default": {"restart": False},
    "default, then a second": {},
    "small and fast": {"start": {"r": 2, "K": 1500}},
    "small and slow": {"start": {"r": 0.05, "K": 5000}},
    "huge": {"start": {"r": 1.2, "K": 1_000_000}},
}
SAME_NLL = 1e-3
FORM = "Parameterization"


def in_each_form(stock: Stock, labels: dict[str, str], replicates: int, fit: dict[str, Any]) -> list[Case]:
    return [
        Case(stock, labels | {FORM: name}, replicates, fit=NO_WEAK_PRIORS | fit | {"parameterization": form})
        for name, form in FORMS.items()
    ]


with lab.Experiment(__file__, seed=4) as experiment:
    cases = [
        case
        for stock, counts in experiment.size(REPLICATES, quick={PAPER: {MAIN: 2}}).items()
        for data, count in counts.items()
        for case in in_each_form(stock, {"Data": data}, count, DATA[data])
    ]
    forms = Runs(experiment, "forms", cases, trial=2, parameters=["msy", "r", "b_bmsy"])
    fits, msy = forms.fits(), forms.replicates("msy")
    ran_off, status = fits["status"] == "boundary", fits["status"]
    huge = msy["estimate"] > 20 * msy["truth"]
    ends = {
        "Converged": status == "converged",
        "Boundary: MSY runs off": ran_off & huge,
        "Boundary: other": ran_off & ~huge,
        "Singular Laplace": status == "singular-laplace",
        "Other failure": ~status.isin(["converged", "boundary", "singular-laplace"]),
    }
    rows = shares(fits, forms.stub, ends)
    experiment.table(
        "failures",
        cross_table(rows, forms.stub, "measure"),
        caption="How fits end, in per cent of all replicates",
        note=f"MSY runs off: it ends above 20 times the truth. {MODELS} Here that has no weak priors; it estimates the "
        "first biomass in every parameterization. The last two stocks are variants of the paper's.",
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
            title="How fits end in each parameterization. Bars: 2 Monte Carlo SEs.",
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
        "In Sibert's model B1-d is another model: it also estimates the first year's biomass.",
    )

    rows = forms.scored(scores({"msy": "MSY", "b_bmsy": "B/Bmsy"}, CLOSE, BIAS, COVERAGE))
    table = cross_table(rows, forms.stub, "measure")
    experiment.table("accuracy", table, caption="Accuracy in each parameterization", note=KEY)

    cases = [
        case
        for stock, data in [(PAPER, MAIN), (PAPER, "no index, r prior"), (REFERENCE, MAIN)]
        for name, start in STARTS.items()
        for case in in_each_form(stock, {"Data": data, "Start": name}, 60, DATA[data] | start)
    ]
    starts = Runs(experiment, "starts", cases, parameters=["msy"])
    tries = starts.fits()
    sound = tries["nll"].where(tries["status"] == "converged")
    best = sound.groupby([tries[key] for key in ("Stock", "Data", FORM, "replicate")]).transform("min")
    ends = {
        "Converged": sound.notna(),
        "At a worse optimum": sound > best + SAME_NLL,
        "Failed where another start converged": sound.isna() & best.notna(),
        "Singular Laplace": tries["status"] == "singular-laplace",
    }
    rows = shares(tries, starts.stub, ends)
    experiment.table(
        "starts",
        cross_table(rows, starts.stub, "measure"),
        caption="The effect of starting values, in per cent of all replicates",
        note="Small and fast: r 2, K 1,500 t. Small and slow: r 0.05, K 5,000 t. Huge: r 1.2, K 1,000,000 t. "
        "The second default start follows a singular or inner failure.",
    )
    experiment.figure(
        "starts",
        dot_grid(
            rows[rows["measure"] == "Converged"].assign(Case=rows["Stock"] + ": " + rows["Data"]),
            y="Start",
            by=FORM,
            column="Case",
            x="% converged",
            limits=(0, 104),
            title="Convergence by starting values. Bars: 2 Monte Carlo SEs.",
        ),
    )
