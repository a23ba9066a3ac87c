"""Internal: bytes on disk, however they are packed or encoded, and the count of their damage."""
