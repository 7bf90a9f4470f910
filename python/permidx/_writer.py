"""`Writer`, for the Dask modules. It is defined beside `Index`, since each returns the other."""

from ._index import Writer as Writer
