description: For each problem, auto beside the paper's method and the best plain formulation.
time_limit: 10
threads: 2
experiments:
  - name: cutting
    instances:
      - {file: cut-hbeam-a, reference: 0, proven: true}
      - {file: cut-hbeam-b, reference: 7, proven: true}
      - {file: cut-hbeam-c, reference: 0, proven: true}
    set: {objective: [surplus]}
    time_limit: 5
    methods: [auto, integrated/cp-sat, two-stage/highs, arc-flow/cp-sat]
  - name: rolling
    instances:
      - {file: roll-on-time, reference: 114, proven: true}
      - {file: roll-renegotiated, reference: 16109, proven: true}
      - {file: roll-tight-short, figure: unmet, reference: 55}
    methods: [auto, slots/highs, paths/scip]
  - name: lotsizing
    instances:
      - {file: lots-j5-t10-u80-v15, reference: 5150.433, proven: true}
      - lots-j15-t26-u60-v20
      - generate: lotsizing
        settings: {periods: 52, utilisation: 0.8}
    methods: [auto, backward, paths/highs]
  - name: daily
    instances:
      - {file: daily-small, reference: 3971, proven: true}
      - generate: daily
        settings: {orders: [200, 1000, 4000]}
    methods:
      - auto
      # The scheme at its best. The time limit ends it, not the paper's 100 schedules.
      - method: sgs
        name: sgs strengthened
        options: {assignment: local-search, start: load-aware, earliness: half, schedules: 100000}
      - time-indexed
  - name: queue
    instances: queue-75
    time_limit: 8
    methods: [analytic, simulation]
    figures: [setups, waiting_time]
