"""The `cardiaclab` command."""
