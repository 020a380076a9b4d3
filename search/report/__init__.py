"""report.html: one offline file that shows a search."""
