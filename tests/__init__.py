"""The tests. Without this file, the package `tests` that Ciw installs would be imported instead."""
