"""The files of a stress test: shocks, loans and essential inputs."""
