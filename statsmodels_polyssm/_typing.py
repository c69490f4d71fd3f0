"""Type aliases that every folder shares. Those that need pandas are in `data.reading.table`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

# A NumPy array of any type. Its shape is stated in a docstring or comment where it is used.
Array: TypeAlias = NDArray[Any]
# What an argument named rng takes. With None, the random numbers differ from call to call.
Seed: TypeAlias = int | Sequence[int] | np.random.Generator | np.random.RandomState | None
# Builtins and arrays by name, which is the form in which objects are saved.
Saved: TypeAlias = dict[str, Any]
# Keyword arguments on their way to a function that checks them.
Options: TypeAlias = Mapping[str, Any]
