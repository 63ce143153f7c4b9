"""Model comparison, goodness of fit, plots and the report."""
