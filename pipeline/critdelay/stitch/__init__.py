"""From the cube's points to the critical set: a mesh on the torus, then curves and surfaces."""
