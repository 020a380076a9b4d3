# @package _global_
instrument: qtof  # orbitrap, qtof or iontrap: a preset for the tolerances and the scores
precursor_tolerance: 50ppm  # In ppm or Da, to either side
fragment_tolerance: 0.05Da  # In ppm or Da, to either side
isotope_errors: [0, 1, 2]  # How many isotope peaks too high the precursor may be
default_charges: [2, 3]  # Tried when a spectrum states no charge
