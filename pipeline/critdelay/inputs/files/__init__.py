"""Readers: each turns one kind of file into named values, and knows nothing of systems."""
