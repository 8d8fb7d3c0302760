"""A site's drafts in a masked or a blurred study: its plain figures, before the gate checks, masks and signs them.

This page follows a blurred study (protocol 3). Start reading at `MaskedDrafts.draft` in `drafts.py`.

Words
    site        One bank in the study, also called a member. There are S sites.
    client      A firm that banks at this site. A *counterparty* is the firm at the other end of a client's link.
    ROW         The rest of the world: every firm that is no member's client.
    link        All that one supplier sold to one buyer (of one product, if the study has products).
    layer       The product, or else the supplier's sector. Some models have a single layer.
    strength    One client's sales, or its purchases, in one layer. Its *size* is money, or a number of partners.
    side        Sales (0) or purchases (1).
    bin         b = log₂ of a size, rounded. The *rounded size* is c × 2^b, with one *correction* c for the site.
    k           The rule `min_firms`, 10 by default.
    δ           The number that the study fits. A pair of firms is linked with a chance that rises with z = δ x y,
                where x is the supplier's size and y the buyer's.

What leaves the site
    Round 0, keys        A public key for this study alone. Each pair of sites derives its masks from their two keys.
    Round 1, counts      Exact counts: clients by sector and by layer, and links with members' clients. Flags for the
                         table's rows that have enough counterparties, and for too many unknown sectors. The site's
                         view of its trade with each other member, and its share of money in firms with several banks.
                         See `MaskedDrafts.counts`, `BlurredTable.in_counts` and `cross_checks.py`.
    Round 2, summary     For each layer and side, Σ b^p over the clients' bins. For each cell of the table, a capped
                         count of clients, and flags that say whether it has enough firms. No amounts yet.
                         See `MaskedDrafts.summary`, `sums.power_sums` and `BlurredTable.in_summary`.
    Round 3, density     The site's part of the expected number of links, at five values of δ. The round is repeated
                         if δ lies outside them. The first answer also holds the table's amounts, blurred.
                         See `MaskedDrafts.density` and `MaskedDrafts.table_amounts`.
    Round 4, fine grain  Histograms of the clients' observed and expected numbers of partners, one sum of squared
                         residuals, and a salted digest of the files that the site keeps.
                         See `MaskedDrafts.receipt` and `fine_grain.py`.

    `protocol/masked/layout.py` lists the figures of each round. No name or id of a firm is among them.

What protects a firm
    1. Masks. In rounds 1 to 4 the gate adds random words that cancel only in the sum over all sites
       (`agent/gate/masked/masks.py`). So only the sum can be read, and a site's own part may be a single client. But a
       member can take its own part off the sum, and with two sites it is then left with the other site's figures.
    2. The blur. Each link is multiplied by secret factors of its firms (`agent/data/blur.py`). In the table it gets
       the factors of both ends (`blurred_table.py`). In the sizes it gets the counterparty's (`blurred_sizes.py`).
       A sum that one firm dominates is then about 10% off, and a sum of many firms is nearly right.
    3. Rounding. From round 3 on, a site sets its clients' sizes against figures that other members chose. Crafted
       figures could read a size off such a sum, so only rounded sizes go into it. No figure of another member goes
       into c, and no single firm can move c much (`blurred_correction.py`).
    4. Thresholds. A cell's amount is sent only if the sites count k clients in it, and some site has enough
       counterparties there (`protocol/masked/table_policy.py`). Small layers are added together, and the highest bins
       and numbers of partners are cut (`sums.py`).
    5. The gate. It works the figures out again with its own code, and signs nothing that differs (`agent/gate/`).
       It lets a flag that says less than it might pass, and can only bound c and the blur's factors.
    6. Repeats. A secret number is the same whenever the data is (`secret_shares.py`), so asking again averages nothing
       away. An answer that differs from an earlier study's by few firms needs the operator's approval (`stated.py`).

    This is not differential privacy. Counts are exact, and can be 1. A member that lies about its counts can make any
    cell appear, and then only the blur protects that cell. So it is with a rest, the sum of a column's hidden cells: it
    has no rule on counterparties, and a client counts once for each of its cells.
    `docs/threat-model.md` has the other limits.

A masked study (protocol 2) differs in two ways. It has no cross-checks. And its table is not blurred: in round 2 a site
sends only the amounts that meet the disclosure rules at that site (`safe_table.py`). In both protocols, sizes that
count partners are not blurred, and then c comes from `correction.py`.

`listing.py`, `remarks.py` and `names.py` describe an answer to the site's operator. Nothing of theirs leaves.
"""
