"""Protocol 1's first answer: a site's aggregates, each safe by itself."""
