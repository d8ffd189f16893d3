"""Internal: random networks, the paper's experiments, and batches of workloads."""
