"""One job for many items, through joblib.

Each item has a random stream of its own, so the results do not depend on the number of workers.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TypeAlias, TypeVar

import numpy as np

from .._arguments import generator
from .._progress import progress_bar
from .._typing import Seed

Shared = TypeVar("Shared")  # what all items need, such as the model
Item = TypeVar("Item")
Result = TypeVar("Result")
Job: TypeAlias = Callable[[Shared, Item, np.random.Generator], Result]

# A worker gets up to so many items at once, to repay sending it what they share.
_LARGEST_BATCH = 10
# Each worker should still get so many batches, so that all finish at about the same time.
_BATCHES_PER_WORKER = 4


def in_parallel(
    job: Job[Shared, Item, Result],
    shared: Shared,
    items: Sequence[Item],
    *,
    n_jobs: int | None,
    rng: Seed,
    progress: bool,
) -> list[Result]:
    """Return ``job(shared, item, rng)`` for each item, in order."""
    import joblib  # only repeated fits pay for this import

    seeded_items = list(zip(items, item_seeds(rng, len(items))))
    size = _batch_size(len(items), n_workers=max(joblib.effective_n_jobs(n_jobs), 1))
    batches = (seeded_items[start : start + size] for start in range(0, len(items), size))
    calls = (joblib.delayed(_run_batch)(job, shared, batch) for batch in batches)

    backend = joblib.parallel.get_active_backend()[0]
    parallel = joblib.Parallel(
        n_jobs,
        # A generator lets the progress bar move while the workers run.
        return_as="generator" if backend.supports_return_generator else "list",
        # Read-only memory maps would make the workers compile their kernels a second time.
        max_nbytes=None,
    )
    results: list[Result] = []
    with progress_bar(len(items), progress) as advance:
        for batch_results in parallel(calls):
            results += batch_results
            advance(len(batch_results))
    return results


def item_seeds(rng: Seed, n_items: int) -> list[int]:
    """Return the seed of each item's random stream."""
    return generator(rng).integers(2**63, size=n_items).tolist()


def _batch_size(n_items: int, n_workers: int) -> int:
    even_share = n_items // (_BATCHES_PER_WORKER * n_workers)
    return int(np.clip(even_share, 1, _LARGEST_BATCH))


def _run_batch(
    job: Job[Shared, Item, Result], shared: Shared, seeded_items: list[tuple[Item, int]]
) -> list[Result]:
    return [job(shared, item, np.random.default_rng(seed)) for item, seed in seeded_items]
