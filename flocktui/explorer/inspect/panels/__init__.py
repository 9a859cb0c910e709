"""The inspector's panels. Each is given a `Scene` and a `ViewState` to draw."""
