"""A pool of threads for kernels and matrix products, which release the interpreter's lock."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

from threadpoolctl import threadpool_limits

Parallel = Callable[[Callable[[Any], Any], Iterable[Any]], list[Any]]


@contextmanager
def thread_pool(threads: int) -> Iterator[Parallel]:
    """An ordered map. BLAS keeps to one thread, so that no sum depends on how many there are."""
    with threadpool_limits(1), ThreadPoolExecutor(threads) as pool:
        spread: Any = map if threads == 1 else pool.map
        yield lambda function, items: list(spread(function, items))


def serial(function: Callable[[Any], Any], items: Iterable[Any]) -> list[Any]:
    return list(map(function, items))
