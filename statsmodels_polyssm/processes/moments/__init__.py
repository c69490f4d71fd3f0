"""From the generator of a process to its moments, and on to a linear state space model."""
