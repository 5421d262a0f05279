"""Refusing what would not fit in memory or in a floating-point number."""

import cmath
import math
import sys

from automps.base.errors import AutompsError
from automps.base.memory import usable_bytes

# The largest logarithm that one site takes on, far from overflow even when squared.
_MAX_SITE_LOG = 100.0
_ALWAYS_FITS = 10**7  # less is not worth the time that it takes to read the limits


def require_memory(size: float, what: str, way_out: str = "Use a smaller bond.") -> None:
    """Refuse, before allocating, `size` bytes that are more than this process may use."""
    if size > _ALWAYS_FITS and size > (usable := usable_bytes()):
        raise AutompsError(
            f"{what} needs about {size / 1e9:.3g} GB, and this machine has "
            f"{usable / 1e9:.3g} GB for this job. {way_out}"
        )


def number(value: complex, log_factor: float, what: str, way_out: str) -> complex:
    """`value` × exp(`log_factor`), as a float if `value` is real."""
    if value == 0:
        return 0.0
    log_total = log_factor + math.log(abs(value))
    if log_total > math.log(sys.float_info.max):
        raise AutompsError(
            f"{what} is e^{log_total:.6g}, too large for a floating-point number. {way_out}"
        )
    if abs(log_factor) < 700:
        value = value * math.exp(log_factor)
    else:
        value = value / abs(value) * math.exp(log_total)
    return complex(value) if value.imag else float(value.real)


def logarithm(value: complex, log_factor: float) -> complex:
    """ln(`value` × exp(`log_factor`)): a float if that number is positive, and −∞ if it is zero."""
    if value == 0:
        return -math.inf
    value = cmath.log(value) + log_factor
    return value if value.imag else value.real


def spread(log_factor: float, length: int, home: int = 0) -> list[float]:
    """One factor for each site, with product exp(`log_factor`): all at `home` if it is moderate."""
    if -math.inf < log_factor < -_MAX_SITE_LOG or log_factor > _MAX_SITE_LOG:
        return [number(1, log_factor / length, "each site's scale", "Scale it down.").real] * length
    return [1.0] * home + [math.exp(log_factor)] + [1.0] * (length - home - 1)
