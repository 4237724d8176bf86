description: Debels and Vanhoucke's five sizes with every variant of their scheme, and their cost sweep.
time_limit: 60
threads: 2
experiments:
  - name: sizes
    instances:
      - generate: daily
        settings: {orders: [1000, 2000, 4000, 8000, 16000]}
        seeds: [0, 1, 2, 3, 4, 5, 6, 7, 8, 9]
    methods:
      - auto
      - method: sgs
        name: sgs paper
        options:
          # The time limit ends a variant, not the paper's 100 schedules.
          schedules: 100000
          assignment: [random, cheapest, load-aware, local-search]
          knapsack: [exact, greedy]
          earliness: paper
          start: cheapest
      - &strengthened
        method: sgs
        name: sgs strengthened
        options: {assignment: local-search, start: load-aware, earliness: half, schedules: 100000}
    short:
      instances: {generate: daily, settings: {orders: [1000, 4000, 16000]}}
      methods:
        - auto
        # The paper's best: in this time its local search gains at most 1% on it, and often loses.
        - {method: sgs, name: sgs paper, options: {assignment: load-aware, earliness: paper}}
        - *strengthened
      time_limit: 20
  - name: cost-sweep
    instances: {generate: daily, settings: {orders: 8000}}
    methods: [auto, *strengthened]
    sweep:
      orders.lateness_cost: &factors [0.25, 0.5, 1, 2, 4, 8]
      orders.earliness_cost: *factors
      machines.idle_cost: *factors
      flows.under_cost + flows.over_cost: *factors
    figures: [lateness, earliness, utilisation, flow, late_orders]
    short:
      instances: {generate: daily, settings: {orders: 300}}
      methods: auto
      sweep:
        orders.lateness_cost: &few [0.25, 1, 8]
        orders.earliness_cost: *few
        machines.idle_cost: *few
        flows.under_cost + flows.over_cost: *few
      time_limit: 4
