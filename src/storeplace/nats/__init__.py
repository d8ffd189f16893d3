"""Plans on real servers: NATS leaf nodes are the tree, and JetStream mirrors are the copies."""
