"""How a site drafts protocol 1's answers, round by round."""
