"""The gate's checks of a masked or blurred study's plain vectors, and the masks that it then adds.

In a blurred study a site sends its public key, and then vectors of these figures. Each vector is masked, so only its
sum over all sites can be read. k is the rule `min_firms`.

    round  figure                       what it is, and what protects one firm                    checked in
    1      entries, capped              the number of strengths in each layer; the same, up to k  answers.py
           clients, links               clients in each sector; links with members' clients
           unknown                      whether over 5% of purchases are of unknown sector
           views, few, many             the trade with each other site, moved by up to 2%         cross_checks.py
           rows                         which rows of the table have enough counterparties        blurred_table.py
           several_banks                the percent of the money in clients with several banks
    2      powers, suppliers            sums over sizes that are rounded, and blurred if money    answers.py
           cell_clients                 the clients in each cell, up to k - 3                     blurred_table.py
           cell_partners, coarse        which cells have enough firms
    3      amounts                      sums of blurred links, where k clients were counted
           sums                         expected links at five values of δ, from rounded sizes    answers.py
    4      degrees, residuals           clients by number of partners; one sum of squares

The last answer also has a salted digest of the site's output files, which `evidence.py` checks.
"""
