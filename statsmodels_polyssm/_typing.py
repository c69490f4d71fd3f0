"""Type aliases that every folder shares. Those that need pandas are in `data.reading.table`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Seed: TypeAlias = int | Sequence[int] | np.random.Generator | np.random.RandomState | None
# A saved form: builtins and arrays by name.
Saved: TypeAlias = dict[str, Any]
# Keyword arguments on their way to a function that checks them.
Options: TypeAlias = Mapping[str, Any]
