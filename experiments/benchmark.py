"""Times the fitter against TMB in one run, and writes results/benchmark/. Run it on an idle machine.

    python experiments/benchmark.py [--quick] [--tmb-build DIR]

Needs Linux, Rscript with TMB, and a C++ compiler. The real-data row needs the dataset `mhi`.
"""

import argparse
import json
import os
import platform
import re
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd

from lab.report.tables import write_table

HERE = Path(__file__).resolve().parent
PRIOR = ["--prior", "r=0.486,0.8"]
EXCHANGE = [*PRIOR, "--index", "none", "--model", "exchange", "--integrator", "euler"]
EXCHANGE += ["--fix", "T12=0.024", "--fix", "q=0.54", "--fix", "sigma_biomass=0.1"]
FLAT_SE = 1e-3**-0.5  # past this SE the fitter calls a direction flat; TMB's script has no such rule


@dataclass(frozen=True)
class Run:
    seconds: float
    megabytes: float
    output: str


class Bench:
    """Every measurement is a process of its own, held to the given cores."""

    def __init__(self, scratch: Path, build: Path) -> None:
        self.scratch, self.build = scratch, build
        self.cores = sorted(os.sched_getaffinity(0))[:2]
        self.no_compiler = {"CXX": "no-such-compiler", "LAB_CACHE": str(scratch / "empty")}

    def run(self, *command: object, cores: list[int] | None = None, env: dict[str, str] | None = None) -> Run:
        pinned = ["taskset", "-c", ",".join(map(str, cores or self.cores[:1])), *map(str, command)]
        environment = os.environ | {"LAB_CACHE": str(self.scratch / "cache")} | (env or {})
        with tempfile.TemporaryFile("w+") as out, tempfile.TemporaryFile("w+") as errors:
            started = time.perf_counter()
            _, status, usage = os.wait4(
                subprocess.Popen(pinned, stdout=out, stderr=errors, env=environment).pid, 0
            )
            seconds = time.perf_counter() - started
            out.seek(0)
            errors.seek(0)
            if status:
                sys.exit(f"{' '.join(pinned)} failed:\n{errors.read()}")
            return Run(seconds, usage.ru_maxrss / 1024, out.read())

    def lab(self, *words: object, **options: Any) -> Run:
        return self.run(sys.executable, "-m", "lab", *words, **options)

    def inside(self, *words: object, **options: Any) -> Any:
        return json.loads(self.run(sys.executable, HERE / "speed" / "inside.py", *words, **options).output)

    def simulate(self, scenario: str, count: int, *changes: str) -> Path:
        path = self.scratch / f"{scenario}-{count}-{len(changes)}.csv"
        settings = [word for change in changes for word in ("--set", change)]
        self.lab("simulate", scenario, "--replicates", count, "--seed", 1, "--out", path, *settings)
        return path

    def fit(self, path: Path, flags: list[str], workers: int = 1, env: dict[str, str] | None = None) -> Run:
        words = ["fit", path, "--json", "--device", "cpu", "--workers", workers, *flags]
        return self.lab(*words, cores=self.cores[:workers], env=env)

    def gpu_ways(self) -> list[tuple[str, list[str]]]:
        """A title and flags for each way that `lab check` can vouch for on the first usable card, if there is one."""
        apart = {"LAB_CACHE": str(self.scratch / "check")}  # or compiling could not be timed later
        found = json.loads(self.lab("check", "--json", "--replicates", 8, env=apart).output)
        card = next((card for card in found["cards"] if not card["problem"]), {})
        ways = {True: ("kernels", "--compile"), False: ("eager torch", "--no-compile")}
        worked = [
            ways[x["compiled"]] for x in found["trials"] if x["device"] == card.get("device") and x["fits"]
        ]
        return [(f"on the {card['name']}, {way}", ["--device", card["device"], flag]) for way, flag in worked]

    def tmb(self, path: Path, setting: str, core: int = 0) -> tuple[float, pd.DataFrame]:
        """Seconds a fit, as the script times itself, and its fits."""
        out = self.scratch / f"tmb-{core}.csv"
        script, last = ("fit_series.R", []) if setting == "easy" else ("fit_setting.R", [setting])
        done = self.run(
            "Rscript", HERE / "tmb" / script, path, out, self.build, *last, cores=[self.cores[core]]
        )
        fits = pd.read_csv(out)
        fits["largest_se"] = fits.filter(regex="^se_log|largest_se").max(axis=1)
        return float(re.findall(r"seconds per fit: ([\d.]+)", done.output)[0]), fits


def speed_row(work: str, ours: Run, tmb_rate: float, target: int | None) -> dict[str, object]:
    count = len(json.loads(ours.output))
    rate = count / ours.seconds
    row = {"Work": work, "Series": count, "Fits/s": round(rate), "TMB fits/s": round(tmb_rate, 2)}
    return show(row | {"Ratio": round(rate / tmb_rate), "Target": target, "Peak MB": round(ours.megabytes)})


def convergence_row(work: str, ours: Run, tmb: pd.DataFrame) -> dict[str, object]:
    fits = pd.DataFrame(json.loads(ours.output)[: len(tmb)])
    converged, claimed = fits["status"] == "converged", tmb["converged"] == 1
    sound = claimed & (tmb["largest_se"] < FLAT_SE)
    same = (fits["nll"] - tmb["nll"]).abs() < 1e-3
    counts = {
        "Converged": converged,
        "TMB, every SE under 32": sound,
        "Both, same nll": converged & sound & same,
        "Boundary or flat": fits["status"].isin(["boundary", "not-positive-definite"]),
        "TMB, some SE over 32": claimed & ~sound,
    }
    return show({"Work": work, "Series": len(tmb)} | {name: int(x.sum()) for name, x in counts.items()})


def show(row: dict[str, Any]) -> dict[str, Any]:
    print(row, flush=True)
    return row


def against_tmb(bench: Bench, ours: int, theirs: int) -> tuple[list[Any], list[Any], dict[str, float]]:
    """TMB fits the first of the same series: all of them would take it hours."""
    speed, convergence, compiling, gpu_ways = [], [], {}, bench.gpu_ways()
    for work, scenario, changes, flags, setting, few in [
        ("Index and prior", "mhi", [], PRIOR, "easy", theirs),
        ("Hard: no index, no prior, light fishing", "mhi-light", [], ["--index", "none"], "hard", 2 * theirs),
        (
            "Exchange, 8 Euler steps",
            "mhi-exchange",
            ["parameters.sigma_biomass=0.1"],
            EXCHANGE,
            "exchange",
            theirs // 5,
        ),
    ]:
        many, first = (bench.simulate(scenario, count, *changes) for count in (ours, few))
        cold, warm = (bench.fit(first, [*flags, "--compile"]).seconds for _ in range(2))
        compiling[work] = cold - warm
        (seconds, fits), run = bench.tmb(first, setting), bench.fit(many, flags)
        speed.append(speed_row(work, run, 1 / seconds, 30))
        convergence.append(convergence_row(work, run, fits))
        if setting == "easy":
            eager = bench.fit(many, flags, env=bench.no_compiler)
            speed.append(speed_row("The same, no C++ compiler", eager, 1 / seconds, 15))
            with ThreadPoolExecutor(2) as pool:
                pair = list(pool.map(bench.tmb, [first] * 2, [setting] * 2, range(len(bench.cores))))
            both = bench.fit(many, flags, workers=len(bench.cores))
            speed.append(speed_row("The same, two cores each", both, sum(1 / each for each, _ in pair), 30))
        for title, way in gpu_ways:
            bench.fit(first, [*flags, *way])  # fills the cache
            speed.append(speed_row(f"{work}, {title}", bench.fit(many, [*flags, *way]), 1 / seconds, None))
    return speed, convergence, compiling


def other_figures(bench: Bench, count: int, compiling: dict[str, float]) -> dict[str, float]:
    figures = {f"Seconds to compile: {work}": seconds for work, seconds in compiling.items()}
    real = bench.scratch / "real.csv"
    if bench.inside("export", real, env={"LAB_CACHE": os.environ.get("LAB_CACHE", "")}):
        tmb = figures["One real fit, TMB: seconds"] = bench.tmb(real, "real")[0]
        for name, env in [("no compiled kernels", bench.no_compiler), ("cached kernels", {})]:
            if not env:
                bench.inside("real", real, "compile")
            seconds = sorted(bench.inside("real", real, "auto", env=env) for _ in range(3))[1]
            figures[f"One real fit, {name}: times TMB's time (target 3)"] = seconds / tmb

    small, large = (bench.fit(bench.simulate("mhi", n), PRIOR) for n in (count, 10 * count))
    figures |= {
        f"Peak MB, {count:,} series": small.megabytes,
        f"Peak MB, {10 * count:,} series": large.megabytes,
    }
    return show(figures | bench.inside("scaling", count) | bench.inside("simulator", 4 * count))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--quick", action="store_true", help="a tiny run, written to runs/quick/")
    parser.add_argument(
        "--tmb-build", type=Path, default=HERE.parent / "runs" / "tmb", help="kept between runs"
    )
    options = parser.parse_args()
    ours, theirs, scaling = (64, 10, 8) if options.quick else (8192, 120, 2048)
    out = HERE.parent / ("runs/quick" if options.quick else "results") / "benchmark"
    out.mkdir(parents=True, exist_ok=True)

    with tempfile.TemporaryDirectory() as scratch:
        bench = Bench(Path(scratch), options.tmb_build.resolve())
        speed, convergence, compiling = against_tmb(bench, ours, theirs)
        figures = other_figures(bench, scaling, compiling)
        profile = bench.inside("profile", scaling)
        launches = json.loads(bench.run(sys.executable, HERE / "speed" / "launches.py").output)

    processor = re.findall(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text()) or [platform.machine()]
    tmb = subprocess.check_output(["Rscript", "-e", "cat(format(packageVersion('TMB')))"], text=True)
    note = f"python experiments/benchmark.py, seed 1; {processor[0]}, torch {version('torch')}, TMB {tmb}."
    rounded = [{"Figure": name, "Value": float(f"{value:.3g}")} for name, value in figures.items()]
    for name, rows, caption in [
        ("speed", speed, "Whole `lab fit` processes against TMB, standard errors included"),
        ("convergence", convergence, "How the series that both fitted ended"),
        ("figures", rounded, "Compilation, one fit, scaling and the simulator"),
        ("profile", profile, "Where a fit's time goes"),
        ("launches", launches, "Tensor operations and host synchronisations, counted on the CPU"),
    ]:
        write_table(pd.DataFrame(rows), out / name, caption=caption, note=note)
        print((out / f"{name}.md").read_text())


if __name__ == "__main__":
    main()
