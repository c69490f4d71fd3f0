"""The model class and its constructor. Its methods come from the classes that it inherits from."""

from __future__ import annotations

from collections.abc import Sequence

import sympy
from statsmodels.tsa.statespace.mlemodel import MLEModel

from ..data.inputs import InputsLike
from ..data.reading.table import DataLike, StepsLike
from ..data.zeros import Zeros
from ..estimation.observed import PowersLike, read_structure
from ..processes.equations.measurement import Measurement
from ..processes.equations.process import DiscreteProcess, Process
from ..processes.moments.initial import InitialLike
from .cross_section import CrossSectionMethods
from .design import DesignMethods
from .fitting import Results
from .impulses import ModelImpulseMethods
from .inherited import explains_options_of
from .loglike import LoglikeMethods
from .options import listing_iterators
from .refit_backtest import ModelBacktestMethods
from .simulation import ModelSimulationMethods


@explains_options_of(MLEModel, skip=["fit"])  # fit checks its further options itself
class PolynomialSSM(
    CrossSectionMethods[Results],
    ModelBacktestMethods[Results],
    DesignMethods,
    LoglikeMethods,
    ModelSimulationMethods,
    ModelImpulseMethods,
):
    """A partially observed polynomial process, estimated by Gaussian quasi-maximum likelihood.

    Parameters
    ----------
    endog : Series, DataFrame or array_like, optional
        Raw data with one column per entry of `observed`, and NaN for gaps. The model builds the
        powers itself. Without data it can plan and simulate.
    process : Process or DiscreteProcess
        The equation.
    observed : list
        What each column is: a variable, a polynomial in the variables, or a `Measurement`.
    dt : float or array_like, optional
        Years per row. Inferred from dates, and 1 without them. An array gives each row's time
        since the previous one.
    powers : sequence of int or dict, optional
        The powers observed of each column without an error, or a dict of them by entry of
        `observed`. The default is (1, 2) for increments and (1,) for levels.
    initial_state : dict, optional
        The variables one step before the first row, by name: numbers, laws with known
        moments, or "diffuse". A variable that does not revert is diffuse unless it is given. The
        others are stationary or, if any variable is given a number or a law, start at 0.
    exog : DataFrame or array_like, optional
        Regressors in the mean of the first column.
    inputs : DataFrame or dict, optional
        The values of the inputs of `process` and `observed`, by name: a number, or one for each
        row. An input of the measurements may also be a dict by column, or a frame like the data.
    zeros : {"keep", "merge"}, default "keep"
        For a first column of increments, such as returns. With "merge" an exact zero is a row
        without a trade, and the next return spans its time too. Where a row cannot be longer, as
        in a recursion, with inputs or with a second column of increments, both count as gaps.

    Attributes
    ----------
    param_names, state_names : list of str
        The parameters in order, and the monomials that make up the state.

    Raises
    ------
    ValueError
        If the data are ambiguous or outside the support, or the model needs too many monomials.
    TypeError
        If an argument has the wrong type.

    Examples
    --------
    >>> x, kappa, theta, sigma = sympy.symbols("x kappa theta sigma")
    >>> process = pssm.Process(
    ...     drift={x: kappa * (theta - x)},
    ...     diffusion={x: [sigma]},
    ...     params={kappa: (0, None), theta: (None, None), sigma: (0, None)},
    ... )
    >>> design = pssm.PolynomialSSM(process=process, observed=[x], dt=1 / 12)
    >>> res = design.clone(design.simulate([1.0, 0.05, 0.02], 600, rng=0)).fit()
    """

    def __init_subclass__(cls, **options: object) -> None:
        """Let the constructor of every subclass take iterators, as this one does."""
        super().__init_subclass__(**options)
        if "__init__" in vars(cls):
            cls.__init__ = listing_iterators(cls.__init__)  # type: ignore[method-assign]

    @listing_iterators
    def __init__(
        self,
        endog: DataLike | None = None,
        *,
        process: Process | DiscreteProcess,
        observed: Sequence[sympy.Expr | Measurement],
        dt: StepsLike | None = None,
        powers: PowersLike | None = None,
        initial_state: InitialLike | str | None = None,
        exog: DataLike | None = None,
        inputs: InputsLike | None = None,
        zeros: Zeros = "keep",
    ) -> None:
        structure = read_structure(process, observed, powers)
        self._build(structure, endog, exog, dt, initial_state, inputs, zeros=zeros)
