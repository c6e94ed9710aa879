"""Many replicates: planned, divided into blocks, run here or on a cluster, and gathered."""
