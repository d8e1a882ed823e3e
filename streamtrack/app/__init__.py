"""The programs: the pipeline that they share, batches, the monitor and the command line."""
