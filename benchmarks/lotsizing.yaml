description: Lai's experiment, with five generated instances in each of its 36 classes.
instances:
  - generate: lotsizing
    settings:
      products: [5, 15]
      periods: [26, 52]
      utilisation: [0.4, 0.6, 0.8]
      setup_budget: [0.1, 0.2, 0.3]
    seeds: [0, 1, 2, 3, 4]
methods: [auto, backward, paths/highs]
time_limit: 10
short:
  instances:
    - generate: lotsizing
      settings: {products: [5, 15], periods: 26, utilisation: [0.4, 0.8], setup_budget: 0.2}
  time_limit: 5
