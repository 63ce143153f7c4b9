"""The log-densities that add up to a problem: a sample's likelihood, and priors."""
