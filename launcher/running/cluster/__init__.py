"""Past one machine, on Dask."""
