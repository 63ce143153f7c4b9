"""Planning a life test before it is run."""
