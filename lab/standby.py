"""A worker that starts before it is needed, so that its imports are done by the time that there are jobs to share."""

import pickle
import pkgutil
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from threading import Lock, Thread
from typing import Any, TypeVar

from lab.errors import InputError
from lab.user_code.pickling import pickled
from lab.workers import Worker

Job = TypeVar("Job")
Result = TypeVar("Result")
_standby: ContextVar[tuple[Worker, Future[Any]] | None] = ContextVar("standby", default=None)


def _do(task: str | tuple[bytes, Any]) -> Any:
    return pkgutil.resolve_name(task)() if isinstance(task, str) else pickle.loads(task[0])(task[1])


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


def shared(
    function: Callable[[Job], Result], jobs: Sequence[Job], tick: Callable[[], object]
) -> list[Result]:
    """`function` of each job, with a `tick` after it. A worker that stands by takes jobs from the far end.

    Nothing waits for a worker that is not yet prepared. A job that fails there is done again here.
    """
    waiting, busy = deque(enumerate(jobs)), Lock()
    results: dict[int, Result] = {}

    def feed(worker: Worker, prepared: Future[Any], message: bytes) -> None:
        with suppress(Exception):  # also the IndexError once no job is left
            prepared.result()
            while True:
                with busy:
                    number, job = waiting.pop()
                    results[number] = worker.submit((message, job)).result()
                    tick()

    if standby := _standby.get():
        with suppress(InputError):  # a user's code that cannot be sent
            Thread(target=feed, args=(*standby, pickled(function)), daemon=True).start()
    try:
        while taken := _first(waiting):
            results[taken[0]] = function(taken[1])
            tick()
    finally:
        waiting.clear()
        with busy:  # the worker may be writing files
            pass
    return [results[number] if number in results else function(job) for number, job in enumerate(jobs)]


def _first(waiting: deque[tuple[int, Job]]) -> tuple[int, Job] | None:
    try:
        return waiting.popleft()
    except IndexError:
        return None
