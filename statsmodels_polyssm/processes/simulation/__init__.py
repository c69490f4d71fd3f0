"""Drawing paths of any process.

A row of data is cut into *substeps*. In each, the variables *flow*, which means that they drift and
diffuse, and they *move*, which means that they jump or take the step of a recursion.

- `config` holds what a simulation is asked for.
- `substeps` decides how many substeps a row gets, and `near_bound` adds those that a bound needs.
- `flow` and `moves` turn the two parts of the equation into arrays.
- `stepping` is the compiled kernel that takes the substeps. `bounded` has its draws near a bound.
- `simulator` draws the random numbers, and puts all this together.
"""
