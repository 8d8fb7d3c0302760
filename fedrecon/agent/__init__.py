"""What runs inside a site: its summaries, its jobs, the gate and the ledger."""
