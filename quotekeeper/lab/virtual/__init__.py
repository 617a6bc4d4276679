"""The four real cores against a sandbox, on a virtual clock. The harness and the simulator stand on this."""
