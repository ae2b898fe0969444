"""Compiled dynamics: one part for each model, behind one interface."""
