"""Internal: a live receiver: the link to it, and its set-up."""
