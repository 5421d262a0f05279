"""Refusing what would not fit in memory or in a floating-point number."""

import cmath
import math
import os
import sys

from automps.errors import AutompsError


def require_memory(size: float, what: str, way_out: str = "Use a smaller bond.") -> None:
    """Refuse, before allocating, `size` bytes that are more than the machine has."""
    if not hasattr(os, "sysconf"):
        return
    installed = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    if size > installed:
        raise AutompsError(
            f"{what} needs about {size / 1e9:.3g} GB, and this machine has "
            f"{installed / 1e9:.3g} GB. {way_out}"
        )


def number(phase: complex, log_size: float, what: str, way_out: str) -> complex:
    """`phase` × exp(`log_size`), as a float if `phase` is real."""
    if phase == 0:
        return 0.0
    log_total = log_size + math.log(abs(phase))
    if log_total > math.log(sys.float_info.max):
        raise AutompsError(
            f"{what} is e^{log_total:.6g}, too large for a floating-point number. {way_out}"
        )
    if abs(log_size) < 700:
        value = phase * math.exp(log_size)
    else:
        value = phase / abs(phase) * math.exp(log_total)
    return complex(value) if value.imag else float(value.real)


def logarithm(phase: complex, log_size: float) -> complex:
    """ln(`phase` × exp(`log_size`)): a float if that number is positive, and −∞ if it is zero."""
    if phase == 0:
        return -math.inf
    value = cmath.log(phase) + log_size
    return value if value.imag else value.real
