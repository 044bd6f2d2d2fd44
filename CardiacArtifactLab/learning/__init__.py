"""The trainer and the model files of every network."""
