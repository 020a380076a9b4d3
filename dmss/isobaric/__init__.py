"""Quantification by isobaric labels: TMT, TMTpro and iTRAQ."""
