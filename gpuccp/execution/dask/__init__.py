"""Running a job's tasks on Dask workers."""
