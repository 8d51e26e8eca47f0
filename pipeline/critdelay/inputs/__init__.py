"""From matrices, models and files to a validated `DelaySystem`."""
