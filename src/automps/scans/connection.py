"""A client for a scheduler."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from automps.base.errors import AutompsError
from automps.base.extras import optional_module

_CONNECT_SECONDS = 10


@contextmanager
def connected(scheduler: object) -> Iterator[Any]:
    """For an address, a cluster or a client. The user's own client is left open."""
    distributed = optional_module("distributed", extra="scan")
    if isinstance(scheduler, distributed.Client):
        if scheduler.asynchronous or scheduler.status != "running":
            raise AutompsError("the Dask client must be open, and not asynchronous.")
        yield scheduler
        return
    address = getattr(scheduler, "scheduler_address", scheduler)
    if not isinstance(address, str) or not address.strip():
        raise AutompsError(
            "scheduler must be an address, such as tcp://127.0.0.1:8786, or a Dask client or "
            f"cluster, not {scheduler!r:.60}."
        )
    target = address.strip() if address is scheduler else scheduler  # a cluster brings its keys
    try:
        client = distributed.Client(target, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError, ImportError) as error:
        raise AutompsError(
            f"cannot reach a Dask scheduler at {address}: {str(error).rstrip('.')}. Give the "
            "address that `dask scheduler` prints, such as tcp://127.0.0.1:8786."
        ) from None
    log = logging.getLogger("distributed.client")
    log.addFilter(_drop)  # its tracebacks would bury the one message about a lost scheduler
    try:
        yield client
    finally:
        client.close()
        log.removeFilter(_drop)


def _drop(_: logging.LogRecord) -> bool:
    return False
