defaults:
  - common
  - instrument: orbitrap
  - training
  - model: compact
  - _self_
  - recipe: null

start_from: null  # A model folder whose weights begin the training wherever they fit; null is random
charge: all  # all, a precursor charge from 1 to 6, or several, such as [2,3]
# By file name without suffixes: its instrument, its weight, and the share of its rows that also
# teach the default instrument, e.g. +sources.lumos={instrument:lumos,weight:2,shared:0.5}
sources: {}
