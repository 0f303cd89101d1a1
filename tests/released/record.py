"""Records what release 0.1.0 did, in `stored`. Only that release may run it, from this project's root:

    PYTHONPATH=CHECKOUT_OF_85397b9:. python -P -m tests.released.record [PART ...]

When a test here fails, mend the lab and leave the record alone. The exception is a result that was wrong.
"""

import inspect
import json
import re
import shutil
import sys
from contextlib import chdir
from importlib import import_module
from pathlib import Path

import pandas as pd

import lab
from lab.simulation import built_in_scenarios
from tests.released import interface, seeded, writers

STORED = Path(__file__).parent / "stored"
RELEASE = Path(lab.__file__).parents[1]
PAGES = [RELEASE / "README.md", *sorted((RELEASE / "docs").glob("*.md"))]

PACKAGES = ["lab", "lab.data", "lab.diagnostics", "lab.fitting", "lab.simulation", "lab.report.study"]
SHOWN = {
    "lab.study": "rank_correlation",
    "lab.report.data_figures": "catch_by_gear first_differences autocorrelations regional_biomass",
    "lab.report.exchange_figures": "trajectories phase_plane",
    "lab.report.kept": "kept",
    "lab.report.measured": "shares cross_table line_grid dot_grid",
    "lab.report.side_by_side": "estimate_table path_grid",
    "lab.report.style": "save_figure",
    "lab.laplace.problem": "Markov.term",
}
# "Adding a model" shows these. Its program holds how they are called.
IMPORTED = {
    "lab.fitting.plan": "make_plan",
    "lab.laplace.engine": "Engine",
    "lab.laplace.solve": "solve",
    "lab.laplace.status": "Status",
    "lab.laplace.problem": "Markov.sizes",
    "lab.models.dynamics": "exprel Curve",
    "lab.models.laws": "Law",
    "lab.models.stock": "Stock at_first",
}
NOT_PUBLIC = {"optimum", "_manifest"}  # as the release's own docstrings and underscores say


def write(name, value):
    """As JSON with a line for each entry of each part."""
    parts = (
        f"{json.dumps(part)}: {{\n"
        + ",\n".join(f" {json.dumps(k)}: {json.dumps(v)}" for k, v in rows.items())
        for part, rows in value.items()
    )
    (STORED / name).write_text("{\n" + "\n},\n".join(parts) + "\n}\n}\n", encoding="utf-8")


def record_interface():
    def paths(names):
        return [f"{module}:{name}" for module, listed in names.items() for name in listed.split()]

    manual = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    public = paths({name: " ".join(import_module(name).__all__) for name in PACKAGES} | SHOWN)
    members = {}
    for path in list(public):
        if inspect.isclass(cls := interface.find(path)):
            members[path] = [name for name in interface.members(cls) if name not in NOT_PUBLIC]
            if cls is lab.Study:  # its other methods serve the runner
                members[path] = [
                    name for name in members[path] if re.search(rf"[-.`]{name.replace('_', '.')}\b", manual)
                ]
            public += [f"{path}.{name}" for name in members[path] if callable(getattr(cls, name, None))]
    signatures = {}
    for path in public:
        found = interface.find(path)
        if callable(found) and found is not lab.InputError and not hasattr(found, "model_fields"):
            signatures[path] = {k: v for k, v in interface.signature(found).items() if k not in NOT_PUBLIC}
    write(
        "interface.json",
        {
            "exported": {name: import_module(name).__all__ for name in PACKAGES},
            "imported": {module: names.split() for module, names in IMPORTED.items()},
            "members": members,
            "signatures": signatures,
            "defaults": interface.defaults(),
            "flags": interface.flags(),
        },
    )


def record_numbers():
    scenarios = [*built_in_scenarios(), *seeded.CHANGES, *seeded.GIVEN, *seeded.FILES]
    for file, make, cases in (("series", seeded.simulated, scenarios), ("fits", seeded.fitted, seeded.FITS)):
        rows = [(case, name, values) for case in cases for name, values in make(case).items()]
        frame = pd.DataFrame(rows, columns=["case", "name", "values"])
        frame.to_parquet(STORED / f"{file}.parquet", compression="zstd")


def record_folders():
    """A study file and its folder are in tests/study/format-1."""
    for name in ("assessment", "experiment"):
        shutil.rmtree(STORED / name, ignore_errors=True)
    writers.assess(STORED / "assessment")
    with chdir(STORED):
        writers.experiment("shares", "--out", ".")


def record_manual():
    """The blocks that the release ran as its examples, without the prose."""
    (STORED / "manual").mkdir(exist_ok=True)
    for page in PAGES:
        blocks = re.findall(r"^```(?:python|console|toml)\n.*?^```\n", page.read_text("utf-8"), re.M | re.S)
        if blocks:
            (STORED / "manual" / page.name).write_text("\n".join(blocks), encoding="utf-8")


PARTS = {
    "interface": record_interface,
    "numbers": record_numbers,
    "folders": record_folders,
    "manual": record_manual,
}

if __name__ == "__main__":
    if (RELEASE / "tests" / "released").exists():
        sys.exit(f"{RELEASE} is later than the release. Put a checkout of 85397b9 first on PYTHONPATH.")
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
