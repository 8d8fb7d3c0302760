"""What runs at the coordinator, which sees signed aggregates only."""
