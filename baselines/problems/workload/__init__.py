"""The problems of the general model."""
