# Network A of Fuemmeler, Atia and Veeravalli: 41 cells in a row, each with a perfect sensor.
version: 1
id: network-a
step: 1s

space:
  kind: grid
  x: [1, 41]         # centres of the first and the last cell, in metres
  cell: 1
  edges: exit        # a move past either end takes the object out
  start: [21]

motion:
  kind: random-walk
  moves: {-1: 0.5, 1: 0.5}   # cells moved: chance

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
  kind: binary       # 1 if the object is in the mote's own cell

motes:
  - {id: m1, at: [1]}
  - {id: m2, at: [2]}
  - {id: m3, at: [3]}
  - {id: m4, at: [4]}
  - {id: m5, at: [5]}
  - {id: m6, at: [6]}
  - {id: m7, at: [7]}
  - {id: m8, at: [8]}
  - {id: m9, at: [9]}
  - {id: m10, at: [10]}
  - {id: m11, at: [11]}
  - {id: m12, at: [12]}
  - {id: m13, at: [13]}
  - {id: m14, at: [14]}
  - {id: m15, at: [15]}
  - {id: m16, at: [16]}
  - {id: m17, at: [17]}
  - {id: m18, at: [18]}
  - {id: m19, at: [19]}
  - {id: m20, at: [20]}
  - {id: m21, at: [21]}
  - {id: m22, at: [22]}
  - {id: m23, at: [23]}
  - {id: m24, at: [24]}
  - {id: m25, at: [25]}
  - {id: m26, at: [26]}
  - {id: m27, at: [27]}
  - {id: m28, at: [28]}
  - {id: m29, at: [29]}
  - {id: m30, at: [30]}
  - {id: m31, at: [31]}
  - {id: m32, at: [32]}
  - {id: m33, at: [33]}
  - {id: m34, at: [34]}
  - {id: m35, at: [35]}
  - {id: m36, at: [36]}
  - {id: m37, at: [37]}
  - {id: m38, at: [38]}
  - {id: m39, at: [39]}
  - {id: m40, at: [40]}
  - {id: m41, at: [41]}
