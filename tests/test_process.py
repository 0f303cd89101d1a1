"""Settings of the lab's own processes, each tried in a new one."""

import os
import platform
import subprocess
import sys

import pytest

from lab.process import ONE_THREAD

with_glibc = pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="the settings are glibc's")


def run(script, **settings):
    environment = {name: value for name, value in os.environ.items() if name not in ONE_THREAD} | settings
    command = [sys.executable, "-c", script]
    return subprocess.run(command, env=environment, capture_output=True, text=True, check=True)


@pytest.mark.parametrize(("settings", "expected"), [({}, "1 1"), ({"OMP_NUM_THREADS": "3"}, "3 None")])
def test_libraries_get_one_thread_unless_the_user_has_chosen(settings, expected):
    script = "import os, lab.process\nlab.process.tune_process()\n"
    script += "print(os.getenv('OMP_NUM_THREADS'), os.getenv('MKL_NUM_THREADS'))"
    assert run(script, **settings).stdout.strip() == expected


def test_what_imports_made_is_spared_but_later_garbage_is_collected():
    script = """
import gc, weakref, lab.process
lab.process.tune_process()
gc.collect()
spared = gc.get_freeze_count()
loop = type("Loop", (), {})()
loop.itself, alive = loop, weakref.ref(loop)
del loop
gc.collect()
print(spared > 1000, alive())
"""
    assert run(script).stdout.strip() == "True None"


def test_the_quick_ending_keeps_the_status_and_what_was_not_flushed(tmp_path):
    script = f"""
import lab.process
lab.process.tune_process()
log = open({str(tmp_path / "log")!r}, "w")
def note(text):
    log.write(text)
note("kept")
print("shown", end="")
raise SystemExit(7)
"""
    with pytest.raises(subprocess.CalledProcessError) as ended:
        run(script)
    assert (ended.value.returncode, ended.value.stdout) == (7, "shown")
    assert (tmp_path / "log").read_text() == "kept"


def test_workers_that_made_a_progress_bar_end_without_a_warning():
    script = "from tqdm import tqdm\nfrom lab.workers import in_order\n"
    script += "print(*in_order(lambda n: len(tqdm(range(n), disable=True)), [2, 3], 2))"
    done = run(script)
    assert (done.stdout.strip(), done.stderr) == ("2 3", "")


@with_glibc
def test_a_thread_uses_freed_memory_again_and_the_spare_room_takes_none():
    script = """
from concurrent.futures import ThreadPoolExecutor
from resource import RUSAGE_SELF, getrusage
import lab.process

def resident():
    return int(open("/proc/self/statm").read().split()[1])

def faults(_):
    before = getrusage(RUSAGE_SELF).ru_minflt
    blocks = [b"x" * size for size in [2**22] * 20 + [2**26]]
    return getrusage(RUSAGE_SELF).ru_minflt - before

before = resident()
lab.process.tune_process()
print(resident() - before, max([*ThreadPoolExecutor(1).map(faults, range(3))][1:]))
"""
    pages, faults = map(int, run(script).stdout.split())
    assert pages < 10_000 and faults < 100  # the room has 131,000 pages, and the blocks 37,000


@with_glibc
def test_under_a_limit_on_addresses_the_heap_leaves_room_for_libraries():
    script = """
import mmap, resource, lab.process
resource.setrlimit(resource.RLIMIT_AS, (2**30, 2**30))
lab.process.tune_process()
print(len(mmap.mmap(-1, 3 * 2**28)))
"""
    assert int(run(script).stdout) == 3 * 2**28
