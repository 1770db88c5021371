"""What every step shares: windows, tasks on them, Dask arrays made of such tasks, and sums."""
