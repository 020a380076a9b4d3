"""De novo sequencing: PEAKS, and past it with learned scores and DMSS."""
