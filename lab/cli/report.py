"""`lab report`: the tables, figures and page of a study or an evaluation."""

from pathlib import Path
from typing import Annotated

import typer


def command(
    folder: Annotated[
        Path, typer.Argument(metavar="DIR", help="A folder that `lab study` or `lab evaluate` wrote.")
    ],
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write here, not in the results' folder.")
    ] = None,
    mcse: Annotated[
        float, typer.Option(help="The Monte Carlo SE for a study's table of replicates needed.")
    ] = 0.01,
) -> None:
    """Write the tables (CSV, Markdown, LaTeX), figures (PNG, PDF) and one HTML page."""
    from lab.study.store import Store

    if Store(folder).kind() == "evaluation":
        from lab.management import EvaluationResult
        from lab.report import evaluation

        page = evaluation.write_report(EvaluationResult(folder), out)
    else:
        from lab.report import study
        from lab.study import StudyResult

        page = study.write_report(StudyResult(folder), out, mcse=mcse)
    typer.echo(
        f"Wrote {page}, with its tables in {page.parent / 'tables'} and figures in {page.parent / 'figures'}."
    )
