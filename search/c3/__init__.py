"""C3: the smallest complete, correct and compact rewriting of a protein database."""
