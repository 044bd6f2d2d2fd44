"""The scan as the later steps need it: upright, cropped, and from raw data if there are any."""
