"""The Forces view: g(r), and the potential of mean force."""
