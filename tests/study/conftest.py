import os
import subprocess
import sys
from pathlib import Path

import pytest

import lab
from lab import Study


@pytest.fixture(scope="session")
def small():
    """Makes a quick study: two cells, two estimators and several units of work."""

    def make(**changes):
        settings = {
            "scenario": {
                "base": "mhi",
                "years": 30,
                "fishing": {"shape": "up-down", "peak": 1, "walk": True, "pull": 0.1},
                "parameters": {"sigma_process": 0.15},
            },
            "estimators": {"prior": {"priors": {"r": (0.4, 0.3)}}, "plain": {}},
            "factors": {"parameters.sigma_catch": [0.1, 0.3]},
            "replicates": 30,
            "seed": 7,
            "batch": 25,
        }
        return Study(**settings | changes)

    return make


@pytest.fixture(scope="session")
def finished(small, tmp_path_factory):
    """The small study, run without a break in one process."""
    return small().run(tmp_path_factory.mktemp("finished"))


@pytest.fixture
def start(tmp_path):
    """Starts Python in a scratch folder, and ends whatever is still running after the test."""
    started = []
    environment = os.environ | {"PYTHONPATH": str(Path(lab.__file__).parent.parent), "OMP_NUM_THREADS": "1"}

    def popen(*arguments, cwd=tmp_path, **options):
        cwd.mkdir(exist_ok=True)
        started.append(subprocess.Popen([sys.executable, *arguments], cwd=cwd, env=environment, **options))
        return started[-1]

    yield popen
    for process in started:
        process.kill()
        process.wait()


@pytest.fixture
def cluster():
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "n_workers": 0, "dashboard_address": "127.0.0.1:0", "processes": False}
    with distributed.LocalCluster(
        protocol="tcp://", scheduler_kwargs={"dashboard": False}, **options
    ) as made:
        yield made


@pytest.fixture
def start_worker(cluster, start, tmp_path):
    """Starts a Dask worker in a folder of its own, after running some code in its process."""

    def worker(name, before=""):
        command = ["-c", f"import sys\n{before}\nfrom distributed.cli.dask_worker import main\nmain()"]
        command += [cluster.scheduler_address, "--host", "127.0.0.1", "--nthreads", "1", "--name", name]
        command += ["--no-nanny", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        return start(*command, cwd=tmp_path / name)

    return worker
