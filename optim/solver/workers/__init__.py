"""Executors that spread tasks over local processes or a Dask cluster."""
