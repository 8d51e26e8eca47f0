"""From the critical set to answers: root counts, regions, margins and their checks."""
