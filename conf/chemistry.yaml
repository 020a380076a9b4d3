# @package _global_
fixed_mods: [Carbamidomethyl@C]  # Always present; [] for none
variable_mods: [Oxidation@M]  # May be present, e.g. [Phospho@STY,Acetyl@Protein-N-term,+14.016@K]
max_variable_mods: 2  # Most variable modifications on one peptide
enzyme: trypsin  # Also trypsin/p, lysc, lysn, argc, aspn, gluc, chymotrypsin, semi-<name>, none (cut anywhere) or no-cleave
missed_cleavages: 2  # Most uncut sites inside a peptide
