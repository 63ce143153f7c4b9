"""What a life test recorded: designs, samples, plan notation, files and the bundled data sets."""

import lazy_loader

__getattr__, _, _ = lazy_loader.attach(__name__, ["datasets"])  # for lifetest.datasets
