"""Compares permidx with other engines that keep an index of dense vectors on disk."""
