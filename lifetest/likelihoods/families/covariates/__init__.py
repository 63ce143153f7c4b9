"""How covariates enter a family: the notation of a regression, its terms, and their values in a sample."""
