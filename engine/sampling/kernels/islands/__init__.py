"""The parts of the island move, which makes or removes a small component by local work.

A birth draws a site (`sites`), and a death picks an island (`census`). Each rule then plans where
the birds round it go, on geometry alone (`pool` or `anneal`). The plan is priced once against the
true weight, with the φ of a few birds integrated out (`block`), and stands or falls (`plan`).
"""
