"""Protocols 2 and 3, the masked and the blurred study: only sums over all sites are ever seen."""
