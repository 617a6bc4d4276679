"""What the root process shows of a running engine: metrics, health probes and the status page."""
