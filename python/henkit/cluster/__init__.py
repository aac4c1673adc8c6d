"""Tasks on executors and on Dask. It knows nothing of what they do."""
