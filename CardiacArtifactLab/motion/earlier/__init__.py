"""The `view-angle` and `motion-vectors` networks, which take part only when a user's own model has them."""
