"""The core that checks every claim. docs/proofs.md derives its bounds, in the order of this list.

    rounding      matrices with error bounds, and the tests on nonnegative matrices
    equation      M(s; h), its exact blocks, and changes of basis
    loop          a block as a plant in a loop with its exponentials
    response      the plant's transfer function over a disc of s
    bounds        the loop is regular for all s and z in given discs
    sets          sets of delays, and which cells can meet them
    second_order  a sharper bound for cells beside a crossing
    zones         the cells of the imaginary axis, of detours from it, and of large |s|
    system        the user's matrices, prepared with hints
    count         the unstable roots at one point
    cover         the cells that are still open, and `grant`, which alone says "proved"

It imports only numpy and scipy. Whatever the search tells it is a hint: a bad one can cost time or
the proof, but not the truth. A bound that is infinite or NaN fails every test.
"""
