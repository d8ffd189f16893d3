"""Internal: plans as people see them."""
