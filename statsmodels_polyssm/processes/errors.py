"""The errors that callers tell apart from other bad input."""

# The end of each message about an equation that is not polynomial. It follows the word "the".
OUTSIDE = (
    "model lies outside the polynomial class, as do all with a threshold or an exponential in a "
    "variance, such as GJR and EGARCH. No estimator of this package applies to it."
)


class MomentError(ValueError):
    """A moment that a calculation needs is infinite, unknown or undefined at these parameters."""


class TooLargeError(ValueError):
    """A set of monomials exceeds the size that the package handles."""


class NotApplicableError(ValueError):
    """A process lacks the form that a calculation needs."""
