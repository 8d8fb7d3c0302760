"""Protocols 2 and 3, the masked and the blurred study: only sums over all sites are ever seen.

Every party runs this code on the transcript, so it handles public figures alone. `agent/masked/__init__.py` explains
the words, and what a site sends in each round.

    messages.py       the jobs and the answers
    layout.py         which figures an answer's vector has, and in what order
    table_policy.py   which amounts of the table are asked for
    state.py          the sums of each complete round, and whether they can be true
    cross_checks.py   whether the sites' views of their trade with each other agree
    sketches.py       invented sizes that stand in for all members' clients
    jobs.py           what is due next, and the result
    completed.py      the table, with its rests spread over the hidden cells
"""
