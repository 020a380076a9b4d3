defaults:
  - search
  - _self_

output: dmss-demo  # Where the simulated inputs and the results go (-o)
