"""Real flocks: reading tracked birds, and fitting the model to them."""
