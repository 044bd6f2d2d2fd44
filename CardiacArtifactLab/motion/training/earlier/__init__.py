"""Training the `view-angle` and `motion-vectors` networks."""
