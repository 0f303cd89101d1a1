"""A management strategy evaluation: describe it, then run it."""

from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from lab.errors import InputError
from lab.management.design import Design
from lab.management.job import EvaluationJob
from lab.management.result import EvaluationResult
from lab.study import cost, runner


class Evaluation(Design):
    """A test of harvest rules in a closed loop. Its keywords are the keys of an evaluation file."""

    def run(
        self,
        out: str | Path,
        *,
        device: str = "auto",
        workers: int = 1,
        scheduler: str | None = None,
        progress: bool = True,
    ) -> EvaluationResult:
        """Do the replicates that the folder `out` lacks, and summarise. Progress shows only on a terminal."""
        job = EvaluationJob(self)
        return runner.run(job, out, device=device, workers=workers, scheduler=scheduler, progress=progress)

    def dry_run(self, out: str | Path | None = None, *, device: str = "auto", workers: int = 1) -> cost.Cost:
        """Check the evaluation, count its runs of a rule on a replicate, and time some. Nothing is written."""
        found = cost.estimate(EvaluationJob(self), out, device=device, workers=workers)
        return replace(found, words=("Rules", EvaluationJob.counted))


def evaluate(
    source: str | Path | Evaluation | None = None,
    out: str | Path | None = None,
    *,
    device: str = "auto",
    workers: int = 1,
    scheduler: str | None = None,
    progress: bool = True,
    **settings: Any,
) -> EvaluationResult:
    """Tests harvest rules in a closed loop.

    source: a built-in evaluation's name, a TOML file, or an `Evaluation`.
    settings: those of `Evaluation`. They replace the file's, or without one they are the whole evaluation.
    out: the folder for the results, in which the same call carries on or extends them. Without it they are
        kept only as long as the result is.
    """
    if isinstance(source, Evaluation):
        if settings:
            raise InputError(
                f"An Evaluation has its own settings: give '{next(iter(settings))}' when making it."
            )
        evaluation = source
    elif source is None or isinstance(source, str | Path):
        evaluation = Evaluation(**settings) if source is None else Evaluation.load(source, **settings)
    else:
        raise InputError(
            f"The first argument is an evaluation's name or file, not a {type(source).__name__}. "
            "Give a scenario as scenario=..., and the rules as rules=...."
        )
    scratch = None
    if out is None:
        scratch = TemporaryDirectory(prefix="mhi-lab-")
        out = scratch.name
    result = evaluation.run(out, device=device, workers=workers, scheduler=scheduler, progress=progress)
    result._scratch = scratch
    return result
