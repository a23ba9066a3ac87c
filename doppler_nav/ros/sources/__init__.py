"""Internal: where the node's measurements come from: topics, a link or a replay."""
