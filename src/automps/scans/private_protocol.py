"""A Dask protocol over TCP in which each end first proves that it knows a key.

Dask runs whatever it is sent, and any user of a machine can connect to 127.0.0.1. Its own remedy,
TLS, needs the `cryptography` package to make certificates.
"""

import hmac
import os
import secrets
from typing import Any

from distributed.comm.core import CommClosedError
from distributed.comm.registry import backends
from distributed.comm.tcp import TCPBackend, TCPConnector, TCPListener

SCHEME = "automps"
# Workers get the key in their environment, which unlike a command line is their owner's secret.
KEY_VARIABLE = "_AUTOMPS_CLUSTER_KEY"
KEY = os.environ.get(KEY_VARIABLE) or secrets.token_hex(32)
_BYTES = 32


async def _authenticate(comm: Any, listener: str, own: str, other: str) -> None:
    """Challenge and response. With the role and the address in it, no proof can be passed on."""

    def proof(role: str, challenge: bytes) -> bytes:
        return hmac.digest(KEY.encode(), f"{role} {listener} ".encode() + challenge, "sha256")

    stream, challenge, known = comm.stream, secrets.token_bytes(_BYTES), False
    try:
        await stream.write(challenge)
        await stream.write(proof(own, await stream.read_bytes(_BYTES)))
        known = hmac.compare_digest(await stream.read_bytes(_BYTES), proof(other, challenge))
    except OSError:
        pass
    finally:
        if not known:
            comm.abort()
    if not known:
        raise CommClosedError("the other end is not part of this scan")


class _Connector(TCPConnector):
    prefix = f"{SCHEME}://"

    async def connect(self, address: str, deserialize: bool = True, **options: Any) -> Any:
        comm = await super().connect(address, deserialize, **options)  # type: ignore[no-untyped-call]
        await _authenticate(comm, comm.peer_address, "connector", "listener")
        return comm


class _Listener(TCPListener):
    prefix = f"{SCHEME}://"

    async def on_connection(self, comm: Any, handshake_overrides: Any = None) -> None:
        await _authenticate(comm, comm.local_address, "listener", "connector")
        await super().on_connection(comm, handshake_overrides)


class _Backend(TCPBackend):
    _connector_class = _Connector
    _listener_class = _Listener


backends[SCHEME] = _Backend()
