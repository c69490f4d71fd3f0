"""The instructions of the short programs that kernels interpret.

A kernel is compiled once for all models, so it gets a model's formulas as data: a *program*, which
is an integer array with one instruction in each row. An instruction reads one or two *registers*,
the rows of a work array, and writes its result to another.

`processes.symbolic.program` writes programs and runs them on real numbers. `filtering.interpreter`
runs them on complex Taylor series.
"""

# The columns of a program.
OPERATION, TARGET, LEFT, RIGHT = range(4)
# The operations. Those from ROOT on ignore their right operand.
ADD, MULTIPLY, POWER, ROOT, ABS, EXP, LOG = range(7)

REAL_OPERATIONS = frozenset({ADD, MULTIPLY, POWER, ROOT, ABS})
SERIES_OPERATIONS = frozenset({ADD, MULTIPLY, POWER, ABS, EXP, LOG})
