"""A site's drafts in a masked study, before the gate checks and masks them."""
