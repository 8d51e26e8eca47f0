"""Answers as plain data and as words. Light to import, since quick commands use it."""
