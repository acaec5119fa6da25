"""Where blocks are solved: on a thread, in local processes, or on a Dask cluster."""
