"""What a life test recorded: designs, samples, plan notation, files and the bundled data sets."""
