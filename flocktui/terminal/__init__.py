"""The terminal itself: its driver, its pace, its looks and its signals."""
