# @package _global_
instrument: orbitrap  # orbitrap, qtof or iontrap: a preset for the tolerances and the scores
precursor_tolerance: 20ppm  # In ppm or Da, to either side
fragment_tolerance: 20ppm  # In ppm or Da, to either side
isotope_errors: [0, 1, 2]  # How many isotope peaks too high the precursor may be
default_charges: [2, 3, 4]  # Tried when a spectrum states no charge
