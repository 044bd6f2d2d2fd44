"""The numba back end. Volumes are `[y, x, z]` and projections `[view, column, row]`, so inner loops run along z."""
