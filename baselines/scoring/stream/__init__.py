"""Scoring on a stream, by long runs."""
