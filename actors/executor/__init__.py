"""The executor's core. Imports run one way: `quoting`, then `safety`, then `booking`, then the files here."""
