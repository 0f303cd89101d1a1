"""A simulation study: describe it, then run it."""

from pathlib import Path
from typing import Any

from lab.errors import InputError, suggestion
from lab.locations import package_data
from lab.study import cost, runner
from lab.study.design import Design
from lab.study.job import StudyJob
from lab.study.result import StudyResult
from lab.study.validation import located
from lab.toml import read_toml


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

    @classmethod
    def load(cls, source: str | Path, **changes: Any) -> "Study":
        """A built-in study or a TOML file. `changes` replace its top-level settings."""
        path = _find(source)
        with located(str(source)):
            settings = {"name": path.stem, **read_toml(path)}
            if "scenario" in settings:
                settings["scenario"] = _beside(path, settings["scenario"])
            if isinstance(settings.get("scenarios"), dict):
                settings["scenarios"] = {
                    name: _beside(path, one) for name, one in settings["scenarios"].items()
                }
            study = cls(**settings | changes)
        study._folder = path.resolve().parent
        return study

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


def _find(source: str | Path) -> Path:
    built_in = {path.stem: path for path in sorted(package_data("studies").glob("*.toml"))}
    if source in built_in:
        return built_in[str(source)]
    if (path := Path(source).expanduser()).is_file():
        return path
    nearby = [*built_in, *map(str, sorted(path.parent.glob("*.toml")))]
    raise InputError(f"There is no study file or built-in study '{source}'. {suggestion(source, nearby)}")


def _beside(study: Path, scenario: Any) -> Any:
    """A scenario's file is looked for beside the study's, wherever the command is run from."""
    if isinstance(scenario, dict) and "base" in scenario:
        return scenario | {"base": _beside(study, scenario["base"])}
    if isinstance(scenario, str) and scenario.endswith(".toml"):
        return str(study.parent / Path(scenario).expanduser())
    return scenario
