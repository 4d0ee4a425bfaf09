# Network B of Fuemmeler, Atia and Veeravalli: 21 cells in a row and ten noisy sensors.
version: 1
id: network-b
step: 1s

space:
  kind: grid
  x: [1, 21]         # centres of the first and the last cell, in metres
  cell: 1
  edges: exit        # a move past either end takes the object out
  start: [11]

motion:
  kind: random-walk
  moves:             # cells moved: chance. This is Binomial(6, 1/2) - 3.
    -3: 0.015625
    -2: 0.09375
    -1: 0.234375
    0: 0.3125
    1: 0.234375
    2: 0.09375
    3: 0.015625

cost: hamming        # 1 for each step in which the estimate is the wrong cell

policy:
  kind: qmdp
  costs: greedy      # asleep, greedy or learning
  price: 0.03        # what one wake is worth in tracking cost; or give `budget` instead
  persistence: 0     # for adaptive: simulated noise is new in each step. Remove it on a real site

sleep:
  max: 60s
  unlimited_offline: true   # as in the paper, `evaluate` may put a mote to sleep for good

presence:
  absence: 60s       # how long the simulated site stays empty between objects

sensing:
  kind: gaussian     # peak / (distance² + 1), plus noise
  peak: 10
  noise: 1

motes:
  - {id: m1, at: [1.36]}
  - {id: m2, at: [1.61]}
  - {id: m3, at: [3.91]}
  - {id: m4, at: [8.09]}
  - {id: m5, at: [11.96]}
  - {id: m6, at: [13.39]}
  - {id: m7, at: [13.52]}
  - {id: m8, at: [13.66]}
  - {id: m9, at: [16.60]}
  - {id: m10, at: [18.68]}
