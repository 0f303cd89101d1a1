"""The process as a whole: its cores, and settings that speed it up."""

import atexit
import ctypes
import gc
import math
import mmap
import os
import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import cache
from importlib import import_module
from pathlib import Path

# At Python's 700, the collector keeps going through the million objects that importing torch leaves.
_OBJECTS_BETWEEN_COLLECTIONS = 100_000
_MANY_MODULES = 50
_M_TOP_PAD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -2, -3, -8  # from malloc.h
_MADV_HUGEPAGE = 14  # from mman.h
_SPARE_BYTES, _MAPPED_FROM_BYTES = 2**29, 2**25
# Cores are shared out by workers. A library's own threads spin while they wait, which can make a busy machine crawl.
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")


class _SparingImports:
    """What imports make is no garbage. After many of them, the collector is told to leave all that exists alone."""

    modules = 0

    def __call__(self, phase: str, _: object) -> None:
        if phase == "start" and len(sys.modules) > self.modules + _MANY_MODULES:
            self.modules = len(sys.modules)
            gc.freeze()


def _spare_the_last_collection() -> None:
    """Or the collector goes through everything once more on the way out.

    Python empties the modules that are still held, so a file left open in one is closed all the same.
    """
    held: list[object] = [*sys.modules.values()]
    held.append(held)  # a frozen cycle, which nothing frees
    gc.freeze()


def _keep_one_heap(glibc: ctypes.CDLL) -> None:
    """Left alone, glibc soon gives large blocks back, and faulting their pages in again takes a tenth of a fit.

    So all threads share a heap with room to spare, in huge pages where the system has them. Room that has never
    been used takes no memory, but it counts against a limit on addresses, which some clusters set.
    """
    import resource  # not on Windows

    limits = {resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA)}
    spare = _SPARE_BYTES if limits == {resource.RLIM_INFINITY} else _MAPPED_FROM_BYTES
    glibc.mallopt(_M_ARENA_MAX, 1)
    glibc.mallopt(_M_MMAP_THRESHOLD, _MAPPED_FROM_BYTES)
    glibc.mallopt(_M_TOP_PAD, spare)
    glibc.malloc.restype = ctypes.c_void_p
    if block := glibc.malloc(_MAPPED_FROM_BYTES // 2):  # which makes the heap grow now
        page = ctypes.c_void_p(block - block % mmap.PAGESIZE)
        glibc.madvise(page, ctypes.c_size_t(spare), _MADV_HUGEPAGE)
        glibc.free(ctypes.c_void_p(block))


@cache
def tune_process() -> None:
    """Makes the collector, the allocator and the libraries do less. Only for the lab's own processes."""
    if os.environ.keys().isdisjoint(ONE_THREAD):
        os.environ.update(ONE_THREAD)
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    gc.callbacks.append(_SparingImports())
    atexit.register(_spare_the_last_collection)
    if sys.platform == "linux" and hasattr(glibc := ctypes.CDLL(None), "gnu_get_libc_version"):
        _keep_one_heap(glibc)
        # Once Python has closed everything, the process ends without torch's slow C++ destructors.
        atexit.register(glibc.on_exit, glibc._exit, None)


@contextmanager
def importing(module: str) -> Iterator[None]:
    """With a core to spare, imports a slow module meanwhile. The block should release the interpreter's lock."""
    if usable_cores() == 1:  # two threads would only get in each other's way
        yield
        return
    with ThreadPoolExecutor(1) as pool:
        imported = pool.submit(import_module, module)
        yield
    imported.result()


def usable_cores() -> int:
    """The cores that this process may run on, within a container's quota if there is one."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    with suppress(OSError, ValueError):
        quota, period = map(int, Path("/sys/fs/cgroup/cpu.max").read_text().split())
        cores = min(cores, math.ceil(quota / period))
    return cores
