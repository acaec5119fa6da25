"""Lanes on a Dask cluster: one for each thread of each worker."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from typing import Any
from uuid import uuid4

import cloudpickle

from ..errors import InputError, missing_extra
from .lanes import Lane, ThreadLane
from .serve import farewell

_PATIENCE = 10.0
_threads: dict[str, ThreadLane] = {}  # on a worker, by lane
_lock = threading.Lock()


@contextmanager
def connected(scheduler: Any, seconds: float) -> Iterator[Cluster]:
    """The cluster behind an address or a ``Client``. A user's client is left open."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError(missing_extra("a cluster", "dask")) from None
    patience = min(_PATIENCE, max(seconds, 1.0))
    if not isinstance(scheduler, str | Client):
        raise InputError("scheduler must be an address or a distributed.Client")
    client: Any = scheduler
    if isinstance(scheduler, str):
        try:
            client = Client(scheduler, timeout=patience, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"cannot reach the scheduler at {scheduler}: {error}") from None
    try:
        try:
            client.wait_for_workers(1, timeout=patience)
        except TimeoutError:
            raise InputError(
                f"the scheduler at {client.scheduler.address} has no workers"
            ) from None
        yield Cluster(client)
    finally:
        if client is not scheduler:
            client.close()


class Cluster:
    def __init__(self, client: Any) -> None:
        self.client = client
        self._used: set[tuple[str, int]] = set()

    def new_lanes(self, most: int | None, counting: bool) -> list[Lane]:
        """Lanes on worker threads that this run has not used yet."""
        try:
            threads = self.client.nthreads()
        except Exception:  # Dask has no one error for a scheduler that has gone
            return []
        places = sorted((k, address) for address, count in threads.items() for k in range(count))
        fresh = [(address, k) for k, address in places if (address, k) not in self._used][:most]
        self._used.update(fresh)
        return [DaskLane(self, address, counting) for address, _ in fresh]


class DaskLane(Lane):
    latency = 0.01

    def __init__(self, cluster: Cluster, address: str, counting: bool) -> None:
        super().__init__(counting)
        self._cluster = cluster
        self._address = address
        self._running: set[Any] = set()  # Dask cancels a task whose future is dropped

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        result: Future[Any] = Future()
        # As bytes, the arguments are spared Dask's search for futures inside them.
        self._send(cloudpickle.dumps((function, arguments)), result, pinned=False)
        return result

    def _send(self, call: bytes, result: Future[Any], pinned: bool) -> None:
        """A pinned task would wait for ever on a lost worker, so a first try may run elsewhere."""
        client = self._cluster.client

        def finish(done: Any) -> None:
            try:
                if (replies := done.result()) is not None:
                    result.set_result(replies)
                elif self._address in client.nthreads():  # Dask only moved it to an idle worker
                    self._send(call, result, pinned=True)
                else:
                    result.set_exception(ConnectionError(f"{self._address} was lost"))
            except BaseException as error:
                result.set_exception(RuntimeError(f"{type(error).__name__}: {error}"))
            self._running.discard(done)

        try:
            task = client.submit(
                _call_at,
                self._address,
                self.token,
                self.counting,
                call,
                key=f"lagdual-{uuid4().hex}",
                workers=[self._address],
                allow_other_workers=not pinned,
            )
            self._running.add(task)
            task.add_done_callback(finish)
        except Exception as error:
            result.set_exception(error)

    def successor(self) -> Lane | None:
        return next(iter(self._cluster.new_lanes(1, self.counting)), None)

    def close(self) -> None:
        from distributed import fire_and_forget

        with suppress(Exception):  # the worker or the scheduler may be gone
            self._running.clear()
            client = self._cluster.client
            call = client.submit(
                _retire, self.token, workers=[self._address], allow_other_workers=True, pure=False
            )
            fire_and_forget(call)


def _call_at(address: str, token: str, counting: bool, call: bytes) -> Any:
    """The call's result, or None if this is not the worker that it was meant for."""
    from distributed import get_worker

    if get_worker().address != address:
        return None
    function, arguments = cloudpickle.loads(call)
    # Dask picks any of its threads, but a loaded solver must stay with one.
    with _lock:
        if token not in _threads:
            _threads[token] = ThreadLane(counting)
        thread = _threads[token]
    return thread.submit(function, *arguments).result()


def _retire(token: str) -> None:
    if thread := _threads.pop(token, None):
        thread.submit(farewell, token)
        thread.close()
