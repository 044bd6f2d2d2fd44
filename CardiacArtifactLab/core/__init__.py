"""Data types, errors and progress, shared by every other package."""
