# No log of the steps. metrics.csv is written all the same.
