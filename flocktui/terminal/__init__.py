"""The terminal itself: its driver, frame rate, settings, themes and signals."""
