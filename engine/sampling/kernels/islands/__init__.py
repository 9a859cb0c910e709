"""The parts of the island move. An island is a small component; a birth makes one, a death ends it.

A birth draws a site (`sites`), and a death picks an island (`plan`). Each rule then plans where
the birds round it go, on geometry alone (`pool` or `anneal`). The plan is tested once against the
true weight (`plan`), with the φ of a few birds integrated out (`block`).
"""
