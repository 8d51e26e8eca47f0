"""Every tolerance of the solvers. Frequencies are relative to `Model.scale_at`, phases absolute."""

import sys

EPS = sys.float_info.epsilon

ROUNDING = 8 * EPS
"""Error of a computed eigenvalue per unit of its condition number. A real part below it is zero."""

RESIDUAL = 1e-12
"""Largest backward error of an accepted crossing."""

RANK = 50 * EPS
"""Singular values below this share of the largest are rounding, not rank."""

GRADED = 1e3
"""A model whose norm is so far above its slowest frequency is rescaled for all its time scales."""

STIFF = 1e5
"""Frequencies further apart than this are computed and judged separately."""

INVARIANT = 1e-11
"""Coupling below this share of a matrix's norm may be an exact zero, so a split is tried there."""

SAME_DETERMINANT = 1e-9
"""A split is kept if it changes det M(s) by less than this share, at every time scale."""

RESIDUE = INVARIANT / 100
"""What a change of basis leaves in place of a zero, as a share of the matrix's norm."""

FIXED_ROOT = 10 * ROUNDING
"""A root that no delay moves is on the imaginary axis if its real part is below this."""

ZERO_WITHIN = 3e-13
"""s = 0 is a root if relative changes of this size in the matrices' entries could make it one. That
allows for models that were themselves computed, as by a change of basis."""

ZERO_SURELY = 1e-14
"""If changes as small as this do not suffice, the answer says that rounding cannot decide."""

BAND_GAIN = 0.7
"""A crossing needs a loop gain of 1. Frequencies with a gain above this count as able to cross."""

CANDIDATE = 1e-3
"""How far from real or from the unit circle a candidate may be. Rounding moves a triple
eigenvalue by 1e-5, and a false candidate costs only a polish, so this is generous."""

SHIFT = 1e-12
"""Offset of the shift in inverse iteration: above rounding, below any gap that can be resolved."""

SHALLOW = 1e-3
"""A crossing at a smaller angle than this to the axis is examined as a possible tangency."""

SAME_PHASE = 1e-9
"""Crossings closer than this are one, however well they are conditioned."""

WIDEST = 1e-4
"""Crossings further apart than this are two, however badly they are conditioned."""

FLATTEST = 1.2
"""The phase over which a root that only grazes s = 0 may stay within rounding of the axis. Under
a Butterworth filter of gain 1 and order 8, it does so for 0.9."""

ILL_CONDITIONED = 1e-5
"""An answer whose crossings rounding could move by more than this comes with a warning."""

HOP = 1e-7
"""The certified search hands an interval of this length to Newton's method."""

PROJECTION = 1e-11
"""Relative error allowed in a projected transfer function wherever a crossing can occur."""

STRONG = 1e-9
"""A difference part whose spectral radius is within this of 1 is not called strongly stable."""

LARGEST_DENSE = 2500
"""States beyond which matrices are never made dense."""

BATCH_BYTES = 2**25
"""Size of one stack of matrices; larger batches are solved in pieces."""

GENERIC = 0.7390851332151607
"""A phase that no structure in a system favours (the fixed point of the cosine)."""

GAP = 0.01
"""The share of a radius or a margin that may stay unproved, unless the user asks for less."""
