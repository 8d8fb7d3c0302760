"""Protocol 1, the open study: each site's aggregates are safe by themselves, and all members see them."""
