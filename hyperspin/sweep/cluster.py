"""Points on a Dask cluster. Its scheduler and workers need hyperspin, but no shared file system."""

from __future__ import annotations

import logging
import pkgutil
import uuid
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import CancelledError
from typing import Any

from hyperspin import __version__
from hyperspin.errors import InputError, ToolError
from hyperspin.sweep.points import Outcome, Point, Row, attempt

CONNECT_SECONDS = 10  # a scheduler that is up answers at once; this is how long a mistyped address costs
# A call of the standard library alone, so that it arrives where hyperspin is lacking.
_ASK_VERSION = (pkgutil.resolve_name, "hyperspin:__version__")

_log = logging.getLogger(__name__)


def _attempt_as(version: str, task: Callable[..., Row], call: _Sealed, payload: _Sealed) -> Outcome:
    if version != __version__:
        raise RuntimeError(f"it has hyperspin {__version__}, and this sweep is of {version}")
    return attempt(task, call.content, payload.content)


class _Sealed:
    """Keeps Dask from searching users' values for the names of its own tasks."""

    def __init__(self, content: Any) -> None:
        self.content = content


def _held(payload: _Sealed) -> _Sealed:
    """As a task, a payload outlives the worker that holds it. Scattered data would not."""
    return payload


def _connect(address: str) -> Any:
    try:
        from distributed import Client, Security
        from distributed.comm import get_address_host_port
    except ImportError:
        raise ToolError("--scheduler needs Dask: pip install 'hyperspin[cluster]'") from None
    try:  # a Client given a malformed address hangs when it is closed
        host, port = get_address_host_port(address)
    except (ValueError, NotImplementedError):
        host, port = "", 0
    if not host or not 0 < port < 1 << 16:
        raise InputError(f"'{address}' is not a scheduler's address, such as tcp://HOST:8786")
    if address.startswith(("tls:", "wss:")) and not Security().get_connection_args("client")["ssl_context"]:
        raise InputError(f"{address} needs certificates: set distributed.comm.tls in Dask's configuration")
    # Dask logs a traceback when it loses the scheduler, which is reported here in one line.
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
    try:
        return Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except OSError:
        raise ToolError(f"no Dask scheduler answered at {address} within {CONNECT_SECONDS} s") from None


def _check_scheduler(client: Any, address: str) -> None:
    """It runs no point, but it unpacks each."""
    try:
        client.run_on_scheduler(*_ASK_VERSION)
    except ImportError as error:
        raise ToolError(
            f"the Dask scheduler at {address} cannot import hyperspin ({error}): "
            f"it needs hyperspin {__version__} installed, as the workers do"
        ) from None


def _check_workers(client: Any) -> None:
    """One without hyperspin would end at its first point, and tell nobody why."""
    if not client.nthreads():
        _log.info("the scheduler has no workers yet; waiting for them")
        client.wait_for_workers(1)
    for worker, found in client.run(*_ASK_VERSION, on_error="return").items():
        if isinstance(found, ImportError):
            raise ToolError(
                f"the Dask worker at {worker} cannot import hyperspin ({found}): install {__version__} there"
            )
        if isinstance(found, str) and found != __version__:
            raise ToolError(f"the Dask worker at {worker} has hyperspin {found}, and this is {__version__}")


def run_on_cluster(points: Sequence[Point], address: str) -> Generator[tuple[Point, Outcome], None, None]:
    """Yield each point as it finishes. Dask moves the points of a lost worker to the others."""
    with _connect(address) as client:
        from distributed import KilledWorker, as_completed

        lost = ToolError(f"lost the scheduler at {address}; the same command resumes")
        try:
            _check_scheduler(client, address)
            _check_workers(client)
        except OSError:
            raise lost from None
        run = uuid.uuid4().hex
        payloads = {id(point.payload): point.payload for point in points}
        held = {
            name: client.submit(_held, _Sealed(payload), key=f"problem-{run}-{name}")
            for name, payload in payloads.items()
        }
        futures = {
            client.submit(
                _attempt_as,
                *(__version__, point.task, _Sealed(point.keywords), held[id(point.payload)]),
                key=f"point-{run}-{rank}",
                priority=-rank,
            ): point
            for rank, point in enumerate(points)
        }
        for future in as_completed(futures, loop=client.loop):
            try:
                outcome = future.result()
            except KilledWorker:
                outcome = Outcome(
                    error="every worker that tried it died: out of memory, or without hyperspin"
                )
            except (CancelledError, OSError):
                raise lost from None
            except Exception as error:  # `attempt` catches a point's own errors, so this is the worker's
                raise ToolError(f"a Dask worker cannot run this sweep: {error}") from None
            yield futures[future], outcome
