"""Tags from plain lists, tables and the files of de novo sequencers."""
