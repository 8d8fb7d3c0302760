"""What a reader takes from the sums of a masked study."""
