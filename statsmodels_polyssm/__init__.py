"""Quasi-maximum likelihood for partially observed affine and polynomial processes."""

from . import _aliases, laws
from ._findings import (
    BoundaryWarning,
    ConvergenceWarning,
    CovarianceWarning,
    DataWarning,
    IdentificationWarning,
    InfluenceWarning,
    PolySSMWarning,
)
from ._progress import set_progress
from .models.bates import Bates
from .models.bns import BNS
from .models.cir import CIR
from .models.cogarch import COGARCH
from .models.garch import GARCH
from .models.heston import Heston
from .models.jacobi import Jacobi
from .models.levy_ou import LevyOU
from .models.nelson_siegel import NelsonSiegel
from .models.pearson import Pearson
from .models.schwartz_smith import SchwartzSmith
from .models.svcj import SVCJ
from .models.term_structure import AffineTermStructure
from .models.two_factor_ou import TwoFactorOU
from .models.vasicek import Vasicek
from .processes.equations.jumps import Jumps, LevyJumps
from .processes.equations.measurement import Measurement
from .processes.equations.process import DiscreteProcess, Process
from .statespace.compare import compare
from .statespace.model import PolynomialSSM
from .statespace.nested import nested_test
from .statespace.results import PolynomialSSMResults
from .studies.backtest_results import BacktestResults

_aliases.install()

__version__ = "0.1.0"

__all__ = [
    "BNS",
    "CIR",
    "COGARCH",
    "GARCH",
    "SVCJ",
    "AffineTermStructure",
    "BacktestResults",
    "Bates",
    "BoundaryWarning",
    "ConvergenceWarning",
    "CovarianceWarning",
    "DataWarning",
    "DiscreteProcess",
    "Heston",
    "IdentificationWarning",
    "InfluenceWarning",
    "Jacobi",
    "Jumps",
    "LevyJumps",
    "LevyOU",
    "Measurement",
    "NelsonSiegel",
    "Pearson",
    "PolySSMWarning",
    "PolynomialSSM",
    "PolynomialSSMResults",
    "Process",
    "SchwartzSmith",
    "TwoFactorOU",
    "Vasicek",
    "compare",
    "laws",
    "nested_test",
    "set_progress",
]
