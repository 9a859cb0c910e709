"""From whole recordings to a verdict: the pooled fit, its errors, and checks of the model."""
