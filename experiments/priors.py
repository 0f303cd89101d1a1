"""Is a prior on r "probably not required"? Right and wrong medians, from tight to loose, and no prior."""

from cases import (
    BIAS,
    BOTH,
    CATCH_ONLY,
    CLOSE,
    COVERAGE,
    HEADLINE,
    KEY,
    MODELS,
    NO_WEAK_PRIORS,
    TRUE_MODEL,
    Case,
    Runs,
    score_figure,
    scores,
)

import lab
from lab.report.rates import cross_table

MEDIANS = {"The paper's median": 0.486, "Right median": 0.4, "Half the truth": 0.2, "Twice the truth": 0.8}
SDS = (0.8, 0.4, 0.2, 0.094)  # from the paper's to that of its source, Carruthers and McAllister (2011)
PRIORS: dict[str, dict] = {"No prior": {}} | {
    f"{name}: SD {sd}": {"priors": {"r": (median, sd)}} for name, median in MEDIANS.items() for sd in SDS
}
MAIN = ("No prior", "The paper's median: SD 0.8", "The paper's median: SD 0.094")
INDEX, NONE = "With an index", "Catch only"
CASES = [
    Case(
        stock,
        {"Data": INDEX, "Prior": name},
        HEADLINE if name in MAIN and stock in BOTH else 200,
        fit=NO_WEAK_PRIORS | prior,
    )
    for stock in (*BOTH, TRUE_MODEL)
    for name, prior in PRIORS.items()
]
CASES += [
    Case(
        stock,
        {"Data": NONE, "Prior": name},
        HEADLINE,
        fit=NO_WEAK_PRIORS | CATCH_ONLY | PRIORS[name],
    )
    for stock in BOTH
    for name in MAIN
]
NAMES = {"msy": "MSY", "fmsy": "Fmsy", "biomass": "Biomass", "f_fmsy": "F/Fmsy"}
NOTE = (
    f"{KEY} {MODELS} No fit has any other prior. The paper's median is 0.486, and SDs are of log r. The true r is "
    "0.39; in the reference set it differs widely among stocks, about a median of 0.41."
)

with lab.Experiment(__file__, seed=5) as experiment:
    runs, title = Runs(experiment, "priors", CASES, parameters=list(NAMES)), "What a prior on r does"
    errors = runs.scored(scores(NAMES, BIAS) | scores({"fmsy": "Fmsy"}, COVERAGE))
    for name, rows in {"errors": errors, "accuracy": runs.scored(scores(NAMES, CLOSE, COVERAGE))}.items():
        experiment.table(name, cross_table(rows, runs.stub, "measure"), caption=title, note=NOTE)
    shown = errors.query("Data == @INDEX and Stock != @TRUE_MODEL.name and measure != 'F/Fmsy median error'")
    experiment.figure("errors", score_figure(shown, ["Prior"], f"{title}, given an index"))
