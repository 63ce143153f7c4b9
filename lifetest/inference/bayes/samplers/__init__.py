"""The samplers: Metropolis and NUTS on any log-density, the Gibbs step, and NUTS through PyMC."""
