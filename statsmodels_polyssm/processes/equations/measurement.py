"""What a column of data measures."""

from __future__ import annotations

import math
import numbers
from collections.abc import Mapping, Sequence

import numpy as np
import sympy

from ..._typing import Array
from ..symbolic.expressions import ExprLike
from ..symbolic.reading import as_bounds, as_expression, as_symbols, symbol_items
from .base import BoundsLike
from .plain import Definition


class Measurement(Definition):
    """A column of data that is a polynomial in the variables, with or without an error.

    Parameters
    ----------
    value : sympy.Expr
        A polynomial in the variables. Its coefficients may be any function of the parameters and
        the inputs.
    error : float or sympy.Expr, default 0
        The standard deviation of a Gaussian error that is independent of everything else.
    params : dict, optional
        Parameters that the process does not declare, each with ``(lower, upper)``. They follow
        those of the process.
    squared : bool, default False
        Whether the equation describes the square of the column, as for a volatility index.
    log : bool, default False
        Whether it describes the logarithm of the column, as for a price.
    inputs : list of sympy.Symbol or dict, optional
        Symbols whose value is known in each row, such as a maturity or an error bar. The model
        takes the values. A dict gives each a number that never changes, or None.

    Attributes
    ----------
    is_raw : bool
        Whether the equation describes the column itself, and not its square or logarithm.
    fixed_inputs : dict
        The inputs that were given a number, with that number.

    Raises
    ------
    TypeError
        If an expression is given as text.

    Examples
    --------
    >>> x, noise = sympy.symbols("x noise")
    >>> quote = pssm.Measurement(x, error=noise, params={noise: (0, None)})
    """

    def __init__(
        self,
        value: ExprLike,
        error: ExprLike = 0,
        *,
        params: BoundsLike | None = None,
        squared: bool = False,
        log: bool = False,
        inputs: Sequence[sympy.Symbol] | Mapping[sympy.Symbol, float | None] = (),
    ) -> None:
        self.value = as_expression(value, "An observed quantity")
        self.error = as_expression(error, "error")
        self.params = as_bounds(params, "params")
        self.squared = bool(squared)
        self.log = bool(log)
        if squared and log:
            raise ValueError("A column is observed as its square or its logarithm. Choose one.")
        self.is_raw = not (squared or log)

        all_inputs = _read_inputs(inputs)
        self.inputs = tuple(symbol for symbol, number in all_inputs.items() if number is None)
        self.fixed_inputs = {
            symbol: number for symbol, number in all_inputs.items() if number is not None
        }

        self._arguments = {
            "value": self.value,
            "error": self.error,
            "params": self.params,
            "squared": self.squared,
        }
        if self.log:
            self._arguments["log"] = self.log
        if all_inputs:
            self._arguments["inputs"] = all_inputs

    def to_described(self, raw: Array) -> Array:
        """Turn values of the column into the quantity that the equation describes.

        Parameters
        ----------
        raw : ndarray
            Values as they stand in the data.

        Returns
        -------
        ndarray
            Their logarithms, their squares with the sign kept, or the values themselves.
        """
        if self.log:
            return np.log(raw)
        if self.squared:
            # A simulated error can turn the square negative. The sign makes that reversible.
            return raw * np.abs(raw)
        return raw

    def to_raw(self, described: Array) -> Array:
        """Invert `to_described`.

        Parameters
        ----------
        described : ndarray
            Values of the quantity that the equation describes.

        Returns
        -------
        ndarray
            The values as they would stand in the data.
        """
        if self.log:
            return np.exp(described)
        if self.squared:
            return np.sign(described) * np.sqrt(np.abs(described))
        return described


def _read_inputs(inputs: object) -> dict[sympy.Symbol, float | None]:
    """Return each input with its fixed number, or with None if the model takes its values."""
    if not isinstance(inputs, Mapping):
        return dict.fromkeys(as_symbols(inputs, "inputs"))
    fixed_numbers: dict[sympy.Symbol, float | None] = {}
    for symbol, number in symbol_items(inputs, "inputs"):
        if number is None:
            fixed_numbers[symbol] = None
        elif isinstance(number, numbers.Real) and math.isfinite(number):
            fixed_numbers[symbol] = float(number)
        else:
            raise TypeError(
                f"inputs[{symbol}] must be a finite number or None, not {number!r}. Values "
                "that change go to the model's inputs."
            )
    return fixed_numbers
