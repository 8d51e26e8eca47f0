"""The owner of roots at s = 0. Such a root is there for all delays or for none: exp(-0 h) = 1.

`fixed_modes` sets apart the modes that no delay moves, and `detect` finds the root's multiplicity,
once for each block. `split` removes as much of it as a constant change of basis can. What is left
is described by a `ZeroRoot`, which `deflate`s it from M(s; h) and gives the `boundary` on which a
further real root passes through it.
"""
