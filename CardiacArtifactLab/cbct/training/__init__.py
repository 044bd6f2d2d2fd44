"""The training tasks of the cone-beam networks."""
