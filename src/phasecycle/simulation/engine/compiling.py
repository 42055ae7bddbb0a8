"""Compile a kernel once and keep it on disk, wherever there is room."""

import os
import stat
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba


def compile_cached(function: Callable[..., None], signature: Any) -> Callable[..., None]:
    """Compile ``function`` so that it runs without the GIL.

    Numba caches beside the source or in the user's home. If neither can be written, a private
    temporary folder serves, and failing that the function is compiled in every process.
    """
    build = numba.njit(signature, nogil=True, cache=True, error_model="numpy")
    try:
        return build(function)
    except (RuntimeError, OSError):
        pass
    config: Any = numba.config
    configured = config.CACHE_DIR
    try:
        config.CACHE_DIR = str(_private_folder())
        return build(function)
    except (RuntimeError, OSError):
        return numba.njit(signature, nogil=True, error_model="numpy")(function)
    finally:
        config.CACHE_DIR = configured


def _private_folder() -> Path:
    """A temporary folder that no other user can write, since what it holds is executed."""
    # Windows has no user ids, and gives each user a temporary folder of their own.
    user = os.getuid() if hasattr(os, "getuid") else None
    folder = Path(tempfile.gettempdir()) / f"phasecycle-kernels-{user or 0}"
    folder.mkdir(mode=0o700, exist_ok=True)
    found = folder.lstat()
    shared = found.st_uid != user or found.st_mode & 0o077
    if not stat.S_ISDIR(found.st_mode) or (user is not None and shared):
        raise PermissionError(f"{folder} is not private")
    return folder
