"""Projection and reconstruction. docs/geometry.md defines the coordinates."""
