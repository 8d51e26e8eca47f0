"""The mathematics on one line of the phase torus or one ray. Internal: import `critdelay`."""
