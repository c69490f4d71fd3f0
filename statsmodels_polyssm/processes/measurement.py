"""What a column of data measures."""

from __future__ import annotations

from .expressions import ExprLike, as_bounds, as_expression
from .plain import Definition
from .process import BoundsLike


class Measurement(Definition):
    """A column of data that is a polynomial in the variables, with or without an error.

    Parameters
    ----------
    value : sympy.Expr
        A polynomial in the variables. Its coefficients may be any function of the parameters.
    error : float or sympy.Expr, default 0
        The standard deviation of a Gaussian error that is independent of everything else.
    params : dict, optional
        Parameters that the process does not declare, each with ``(lower, upper)``. They follow
        those of the process.
    squared : bool, default False
        Whether the equation describes the square of the column, as for a volatility index.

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
    ) -> None:
        self.value = as_expression(value, "An observed quantity")
        self.error = as_expression(error, "error")
        self.params = as_bounds(params, "params")
        self.squared = bool(squared)
        self._arguments = {
            "value": self.value,
            "error": self.error,
            "params": self.params,
            "squared": self.squared,
        }
