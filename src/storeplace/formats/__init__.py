"""Internal: files to networks, and plans to files."""
