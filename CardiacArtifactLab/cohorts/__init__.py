"""Work on many cases: datasets and batches, here or on a Dask cluster."""
