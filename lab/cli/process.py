"""Settings of the whole process that speed a command up, and that a library has no right to make."""

import atexit
import ctypes
import gc
import sys

# At Python's 700, the collector keeps going through the million objects that importing torch leaves.
_OBJECTS_BETWEEN_COLLECTIONS = 100_000
# glibc returns large blocks to the system at once, and faulting their pages in again takes a tenth of a fit.
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3  # from malloc.h
_KEPT_BYTES, _MAPPED_FROM_BYTES = 2**27, 2**25


def tune_process() -> None:
    """Makes the collector and the allocator do less work that a command does not need."""
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)  # or the collector goes through everything once more on the way out
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(_M_TRIM_THRESHOLD, _KEPT_BYTES)
        mallopt(_M_MMAP_THRESHOLD, _MAPPED_FROM_BYTES)
