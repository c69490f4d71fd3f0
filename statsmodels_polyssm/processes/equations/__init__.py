"""What users write: processes, jumps, laws and measurements, with the checks of their arguments.

These objects are immutable and symbolic. The other subpackages turn them into numbers.

Other code reads only names without a leading underscore. The docstring of each class below lists
its attributes, and its public methods complete the interface.

`base.BaseProcess`, for `Process` and `DiscreteProcess`
    The symbols are ``variables``, ``increments``, ``params``, ``inputs`` and ``period``. How each
    variable behaves is in ``is_level``, ``wanders`` and ``settles``, and its range in ``support``
    and ``bounds_at``. The equation is in ``characteristic``, ``diffusion`` and ``moves``. To tell
    the two kinds apart, read ``discrete``. The functions of `noise` classify the noise.
`jumps.Move`, for `Jumps`, `LevyJumps` and the step of a recursion
    Its ``size``, ``law``, ``marks`` and ``intensity``, and from them its ``pieces`` and ``moment``.
`law_base.Law`, for the classes of `laws`
    Symbolic moments and generating functions, a density, and random draws.
`measurement.Measurement`
    What a column measures, and the maps ``to_described`` and ``to_raw`` between the two.
"""
