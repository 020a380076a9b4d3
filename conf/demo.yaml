defaults:
  - common
  - instrument: orbitrap
  - chemistry
  - _self_

output: dmss-demo  # Where the inputs and the results go (-o)
