"""Load the kernel on SIMD lanes, or in plain Numba where those do not compile."""

import importlib.util
import sys
import threading
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import NamedTuple

from phasecycle.messages import CodedWarning

_compiling = threading.Lock()


class Kernel(NamedTuple):
    """The compiled loop, how many spins it takes at once, and why that is only one, if it is."""

    run: Callable[..., None]
    width: int
    warnings: tuple[CodedWarning, ...] = ()


def load_kernel() -> Kernel:
    """The fastest kernel that compiles. Numba is imported on the first call."""
    with _compiling:
        return _fastest()


def kernel_on_lanes() -> Kernel:
    """The kernel that takes several spins at once."""
    from phasecycle.simulation.engine import kernel

    return Kernel(kernel.run, kernel.WIDTH)


def plain_kernel() -> Kernel:
    """A second copy of the module ``kernel``, whose numbers are those of ``scalars``."""
    from phasecycle.simulation.engine import scalars

    name, source = f"{__package__}.plain_kernel", Path(__file__).with_name("kernel.py")
    spec = importlib.util.spec_from_file_location(name, source)
    if spec is None or spec.loader is None:
        raise ImportError(f"{source} cannot be loaded. Install phasecycle again.")
    # Numba's cache looks the module up by its name.
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    vars(module)["numbers"] = scalars
    spec.loader.exec_module(module)
    return Kernel(module.run, module.WIDTH)


@cache
def _fastest() -> Kernel:
    try:
        return kernel_on_lanes()
    except Exception as error:  # the lanes rest on Numba's internals, which may fail in any way
        warning = CodedWarning(
            "slow-kernel",
            f"the simulator's SIMD kernel does not compile here ({type(error).__name__}), so a "
            "plain one ran. Its results are the same, but it is a few times slower. Update "
            "phasecycle, or install an earlier Numba.",
        )
        return plain_kernel()._replace(warnings=(warning,))
