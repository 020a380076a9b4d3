"""`scoring=learned`: rewards, rankers and confidences that were fitted to labelled spectra."""
