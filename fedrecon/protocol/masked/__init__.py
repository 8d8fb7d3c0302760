"""Protocol 2, the masked study: only sums over all sites are ever seen."""
