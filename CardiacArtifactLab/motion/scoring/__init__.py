"""Scoring motion along the coronaries."""
