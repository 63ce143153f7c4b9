"""The shape of a posterior, found before it is sampled: its peaks, its profiles and how to straighten it."""
