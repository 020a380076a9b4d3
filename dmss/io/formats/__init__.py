"""One module for each spectrum format. The readers yield `Scan`s, as the file states them."""
