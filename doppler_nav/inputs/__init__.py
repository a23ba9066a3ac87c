"""Internal: any recording or message to records. ``reader.read`` is the way in."""
