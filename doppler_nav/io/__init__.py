"""Internal: readers of measurements, and readers and writers of tracks."""
