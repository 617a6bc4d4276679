"""The real engine against a sandbox, with faults caused from outside and an audit at the end."""
