"""A simulation study: describe it, then run it."""

from pathlib import Path

from lab.study import cost, runner
from lab.study.design import Design
from lab.study.job import StudyJob
from lab.study.result import StudyResult


class Study(Design):
    """Operating models crossed with estimators and factors. Its keywords are the keys of a study file.

    name        shown in the report
    scenario    a scenario's name or file, a `Scenario`, a mapping such as {"base": "mhi", "years": 30}, or a
                function of (replicates, seed) that returns a `Simulation`
    scenarios   instead of `scenario`, several of them by name
    estimators  by name, each an `Estimator`, a mapping of its settings, or a function of a `Dataset` that
                returns `Fits` or a DataFrame. A function may be given as "module:name"
    factors     {"parameters.msy": [900, 1200], "estimator.priors.r.sd": [0.1, "none"]}, or by name
                a mapping of labelled levels, each a mapping of settings
    sobol       {"cells": 128, "ranges": {"fishing.scale": [0.5, 3]}}
    replicates, seed, parameters, tests, reference, level, batch, compile
    """

    def run(
        self,
        out: str | Path,
        *,
        device: str = "auto",
        workers: int = 1,
        scheduler: str | None = None,
        progress: bool = True,
    ) -> StudyResult:
        """Do the fits that the folder `out` lacks, and summarise. Progress shows only on a terminal."""
        return runner.run(
            StudyJob(self), out, device=device, workers=workers, scheduler=scheduler, progress=progress
        )

    def dry_run(self, out: str | Path | None = None, *, device: str = "auto", workers: int = 1) -> cost.Cost:
        """Check the study, count its fits and time a few of them. Nothing is written."""
        return cost.estimate(StudyJob(self), out, device=device, workers=workers)
