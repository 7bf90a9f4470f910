"""The measurements of `tools/measure`, which use the Python package and the command. Linux only."""
