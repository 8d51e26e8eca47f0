"""What steers the core, `certify`: its hints, its share of the time, and its tasks for workers.

Nothing here can make a claim true or false, except `sparse_response`, which says what it assumes.
"""
