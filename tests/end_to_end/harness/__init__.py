"""Real processes and servers for the end-to-end tests, all on loopback and free ports."""
