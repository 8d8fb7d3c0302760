"""A synthetic firm-level network for a whole federation, drawn from its transcript alone.

A twin is drawn from public sums, so it discloses nothing that the transcript does not. The steps:

1. Invent firms whose sizes are like the real ones (`masked/population.py` or `open/population.py`, by the study's
   family). A *strength* is one firm's sales, or its purchases, in one layer.
2. Fit δ again on those firms, so that they expect the study's number of links, and draw links (`draw.py`).
3. If the study has a table, move the links and scale their amounts until they follow it (`masked/follow.py`).
4. Write the links and the firms as two tables (`synthesize.py`). ROW, the rest of the world, becomes a few nodes.

A seed fixes a twin, so the order of the random draws may not change.
"""
