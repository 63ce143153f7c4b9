"""The checks of whether a posterior's draws can be trusted."""
