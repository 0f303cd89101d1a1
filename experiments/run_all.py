"""Make all the experiments' results again. Stop it at any time: the same command carries on.

It takes each script's options (--quick, --device, --workers, --scheduler, --out) and passes them on.
After a full run into results/, findings.py writes docs/findings.md from the new tables.
"""

import subprocess
import sys
import time
from pathlib import Path

import lab
from lab.study.experiment import options

NAMES = (
    "real_data",
    "conditioning",
    "recovery",
    "identifiability",
    "convergence",
    "priors",
    "exchange",
    "wrong_assumptions",
    "power",
    "catch_effort",
    "intervals",
    "inference",
    "harvest_rules",
)
OF_REAL_DATA = NAMES[:2]


def has_real_data() -> bool:
    try:
        for name in ("mhi", "mhi-4gear"):
            lab.read(name)
    except lab.InputError as error:
        print(f"Skipping {' and '.join(OF_REAL_DATA)}, and carrying on with the rest. {error}", flush=True)
        return False
    return True


def main() -> int:
    given = options(__doc__).parse_args()
    outcomes, worst, real = {}, 0, has_real_data()
    for name in NAMES:
        if name in OF_REAL_DATA and not real:
            outcomes[name] = "skipped: no real data"
            continue
        started = time.monotonic()
        status = subprocess.call([sys.executable, Path(__file__).with_name(f"{name}.py"), *sys.argv[1:]])
        outcomes[name] = f"FAILED with status {status}" if status else f"{time.monotonic() - started:.0f} s"
        worst = worst or status
    if not (worst or given.quick or given.out):
        worst = subprocess.call([sys.executable, Path(__file__).with_name("findings.py")])
    print("", *(f"{name:18} {outcome}" for name, outcome in outcomes.items()), sep="\n")
    return worst if worst >= 0 else 1


if __name__ == "__main__":
    try:
        sys.exit(main())
    except KeyboardInterrupt:
        sys.exit(130)
