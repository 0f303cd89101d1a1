"""A worker that starts before it is needed, so that its imports are done by the time that there are jobs to share."""

import logging
import pickle
import pkgutil
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from threading import Lock, Thread
from typing import Any, TypeVar

from lab.user_code.pickling import pickled
from lab.workers import Worker

Job = TypeVar("Job")
Result = TypeVar("Result")
_standby: ContextVar[tuple[Worker, Future[Any]] | None] = ContextVar("standby", default=None)


def _do(job: str | bytes) -> Any:
    logging.getLogger("lab").disabled = True  # the process that it helps has the same things to say
    return (pkgutil.resolve_name(job) if isinstance(job, str) else pickle.loads(job))()


@contextmanager
def standing_by(preparation: str) -> Iterator[Future[Any]]:
    """Within the block `shared` has a worker, which first calls the function that is named as `module:name`."""
    worker = Worker(_do)
    token = _standby.set((worker, prepared := worker.submit(preparation)))
    try:
        yield prepared
    finally:
        _standby.reset(token)
        worker.stop()


def shared(jobs: Sequence[Callable[[], Result]], tick: Callable[[], object] = lambda: None) -> list[Result]:
    """Each job's result, with a `tick` after it. They are begun in order, so the longest should come first.

    The first is done here, and a worker that stands by takes its share of the others. Nothing waits for a worker
    that is not yet prepared. A job that fails there is done again here.
    """
    waiting, busy = deque(enumerate(jobs)), Lock()
    results: dict[int, Result] = {}

    def feed(worker: Worker, prepared: Future[Any]) -> None:
        with suppress(Exception):  # also the IndexError once no job is left, and code that cannot be sent
            prepared.result()
            while True:
                with busy:
                    number, job = waiting.popleft()
                    results[number] = worker.submit(pickled(job)).result()
                    tick()

    taken = _first(waiting)
    if standby := _standby.get():
        Thread(target=feed, args=standby, daemon=True).start()
    try:
        while taken:
            results[taken[0]] = taken[1]()
            tick()
            taken = _first(waiting)
    except BaseException:
        waiting.clear()
        if standby:
            standby[0].stop()
        raise
    finally:
        with busy:  # the worker may be writing files
            pass
    return [results[number] if number in results else job() for number, job in enumerate(jobs)]


def _first(waiting: deque[Job]) -> Job | None:
    try:
        return waiting.popleft()
    except IndexError:
        return None
