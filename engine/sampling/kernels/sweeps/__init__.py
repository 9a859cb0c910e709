"""The field method's loops, one for each kind of flock, so that only the one in use is compiled.

Each has its `Mix`, which says how often each move is tried, and its `Parts`, the state that it
keeps beside the `Net`. One bird's φ is redrawn after `moves_per_refresh` moves, a power of two,
and all unit headings are over-relaxed `relaxations` times after each sweep.

A loop returns False if it stopped because the table of links is too narrow. It has then undone the
move in hand, and goes on from that move when called again.
"""
