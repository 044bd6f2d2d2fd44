"""A blind reader study of a batch's corrections: the readers' page, the key, and the statistics."""
