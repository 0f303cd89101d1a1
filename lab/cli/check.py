"""`lab check`: what this machine offers, and a trial of each way of fitting on it."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from lab.study.machine import Trial


def _described(offers: dict[str, Any]) -> str:
    def tool(name: str) -> str:
        return offers[name]["version"] or f"none: {offers[name]['problem']}"

    rows = [("C++ compiler", tool("compiler")), ("GPU compiler", tool("nvrtc"))]
    for card in offers["cards"]:
        facts = "{name}, {architecture}, {gigabytes} GB".format(**card) if "name" in card else "A card"
        rows.append(
            (card["device"], f"{facts}; cannot be used: {card['problem']}" if card["problem"] else facts)
        )
    if not offers["cards"]:
        rows.append(("GPU", f"none: {offers['gpu_problem']}"))
    rows.append(("Kernel cache", offers["cache"]))
    versions = "mhi-lab {mhi-lab}, Python {python} and PyTorch {torch} on {system}".format(**offers)
    return "\n".join([versions, *(f"{title:<14}{text}" for title, text in rows)])


def _line(trial: "Trial") -> str:
    way = f"{trial.device}, {'kernels' if trial.compiled else 'eager torch'}"
    if trial.problem:
        return f"{way:<21}{'not tried' if trial.sound else 'FAILED'}: {trial.problem}"
    outcome = f"{trial.alike} of {trial.compared} alike" if trial.compared else "the reference"
    return f"{way:<21}{trial.fits:>6,}{trial.fits_per_second:>15,.0f}  {outcome}{'' if trial.sound else ': FAILED'}"


def command(
    arch: Annotated[
        list[str] | None,
        typer.Option(
            metavar="sm_NN",
            help="Only build the default model's GPU kernels into the cache, for such a card. It need not be "
            "here. May be repeated.",
        ),
    ] = None,
    replicates: Annotated[
        int | None,
        typer.Option(min=1, metavar="N", help="Fits for each way; by default, more for faster ways."),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object instead.")] = False,
) -> None:
    """Say what this machine offers, and compare a small study run each way that it can."""
    from lab.study import machine

    def say(text: str) -> None:
        if not as_json:
            typer.echo(text)

    built, trials, offers = {}, [], machine.offers()
    say(_described(offers) + "\n")
    for architecture in arch or ():
        built[architecture] = files = machine.build_for(architecture)
        size = sum(Path(file).stat().st_size for file in files.values())
        say(
            f"The default model's {len(files)} kernels for {architecture} are in the cache ({size / 1e6:.1f} MB)."
        )
    if not arch:
        say(f"{'Way':<21}{'Fits':>6}{'Fits a second':>15}  Results")
        usable = [card["device"] for card in offers["cards"] if not card["problem"]]
        for trial in machine.trials(["cpu", *usable], replicates):
            trials.append(trial)
            say(_line(trial))
    sound = all(trial.sound for trial in trials)
    if as_json:
        typer.echo(
            json.dumps(
                offers | {"built": built, "trials": list(map(asdict, trials)), "sound": sound}, indent=1
            )
        )
    elif not sound:
        say("\nDo not trust a way that failed: avoid it with --device cpu or --no-compile.")
    elif any(trial.compared for trial in trials):
        say("\nAll the ways that were tried give the same fits.")
    raise typer.Exit(0 if sound else 1)
