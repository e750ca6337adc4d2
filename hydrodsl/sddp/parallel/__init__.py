"""Executors: workers on threads, on processes and on a Dask cluster."""
