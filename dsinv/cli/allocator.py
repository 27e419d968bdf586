"""How the command's own process takes memory. A program that imports dsinv keeps its own ways."""

import ctypes
import platform

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3  # as in glibc's malloc.h
_LARGEST_REUSED = 32 * 2**20  # bytes in one array, and the most that glibc allows
_KEPT_FREE = 128 * 2**20  # bytes


def reuse_freed_memory() -> None:
    """Keep the memory of each batch's arrays for the next batch.

    By default glibc hands it back, and the system clears it again page by page. That is a
    twentieth of a job's time.
    """
    if platform.libc_ver()[0] == "glibc":
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_MMAP_THRESHOLD, _LARGEST_REUSED)
        mallopt(_M_TRIM_THRESHOLD, _KEPT_FREE)
