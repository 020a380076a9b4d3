# @package _global_
reporters:
  kit: auto  # itraq4, itraq8, tmt2, tmt6, tmt10, tmt11, tmt16, tmt18, tmt32, tmt35 or none; auto goes by the label and the peaks
  level: auto  # Read reporter ions from MS level 2 or 3; auto takes MS3 scans where a file has them
  tolerance: null  # For reporter ions, such as 0.002Da; null goes by the analyser
  impurities: null  # A table of the lot's impurities, to correct for
  fdr: 0.01  # The highest q-value of a PSM that is quantified
