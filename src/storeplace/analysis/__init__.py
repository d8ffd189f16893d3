"""Internal: what a plan is worth beside other placements."""
