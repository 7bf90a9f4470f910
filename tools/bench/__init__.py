"""Compares permidx with other libraries, its peers. See `tools/compare --help`."""
