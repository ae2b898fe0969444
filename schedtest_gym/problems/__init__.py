"""Instances, states and schedules: plain validated data."""
