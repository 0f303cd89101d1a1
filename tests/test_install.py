"""The Makefile's choice of PyTorch, against an index on loopback."""

import os
import re
import shutil
import subprocess
import sys
import threading
import zipfile
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
pytestmark = pytest.mark.skipif(not shutil.which("make"), reason="needs make")


@pytest.fixture
def make(tmp_path):
    for name in ("Makefile", "pyproject.toml", "constraints.txt"):
        shutil.copy(ROOT / name, tmp_path)
    kept = {name: value for name, value in os.environ.items() if not re.match("PIP_|MAKE|TORCH", name)}
    kept |= {"PIP_CONFIG_FILE": os.devnull, "PIP_DISABLE_PIP_VERSION_CHECK": "1", "NO_PROXY": "127.0.0.1"}
    options = {"cwd": tmp_path, "env": kept, "capture_output": True, "text": True}
    return lambda *arguments: subprocess.run(["make", f"PYTHON={sys.executable}", *arguments], **options)


def test_pytorchs_own_index_is_used_only_when_asked(make):
    assert "index-url" not in (plan := make("--dry-run", "demo").stdout) and "lab demo" in plan
    assert "--index-url https://download.pytorch.org/whl/cpu" in make("--dry-run", "demo", "TORCH=cpu").stdout
    assert "TORCH can only be cpu" in make("--dry-run", "demo", "TORCH=gpu").stderr


@pytest.mark.slow
def test_the_cpu_build_of_the_pinned_version_is_installed_first(make, tmp_path):
    pinned = re.search(r"^torch==(.+)", (ROOT / "constraints.txt").read_text(), re.MULTILINE)[1]
    (folder := tmp_path / "index" / "torch").mkdir(parents=True)
    for version in (f"{pinned}+cpu", "99.0+cpu"):
        with zipfile.ZipFile(folder / f"torch-{version}-py3-none-any.whl", "w") as wheel:
            about = f"torch-{version}.dist-info"
            wheel.writestr(f"{about}/METADATA", f"Metadata-Version: 2.1\nName: torch\nVersion: {version}\n")
            wheel.writestr(f"{about}/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n")
            wheel.writestr(f"{about}/RECORD", "")
    with HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=folder.parent)) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        index = f"TORCH_INDEX=http://127.0.0.1:{server.server_port}"
        # In the place of the main install, which needs the network, a listing of what it would find.
        done = make(".venv/.installed", "TORCH=cpu", index, "INSTALL=ls .venv/lib/*/site-packages")
        server.shutdown()
    assert done.returncode == 0, done.stderr
    assert f"torch-{pinned}+cpu.dist-info" in done.stdout


@pytest.mark.parametrize(("cuda", "installs"), [(None, ["."]), ("13.0", [".", ".[gpu]"])])
def test_the_extra_for_gpus_is_added_to_a_cuda_build(make, tmp_path, cuda, installs):
    (tmp_path / "torch.py").write_text(f"class version: cuda = {cuda!r}")
    (tmp_path / ".venv" / "bin").mkdir(parents=True)
    (tmp_path / ".venv" / "bin" / "python").symlink_to(sys.executable)
    done = make("--silent", ".venv/.installed", "INSTALL=echo install")
    assert re.findall(r"^install (.*)", done.stdout, re.MULTILINE) == installs
