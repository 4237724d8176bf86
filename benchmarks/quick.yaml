description: A few small runs of every problem, to see that an installation works.
time_limit: 4
experiments:
  - name: cutting
    instances:
      - {file: cut-hbeam-a, reference: 0, proven: true}
      - {file: cut-hbeam-b, reference: 7, proven: true}
    set: {objective: [surplus]}
    methods: [auto, arc-flow/cp-sat, two-stage]
  - name: rolling
    instances: {file: roll-on-time, reference: 114, proven: true}
    methods: [auto, paths/scip]
  - name: lotsizing
    instances: {file: lots-j5-t10-u80-v15, reference: 5150.433, proven: true}
    methods: [auto, paths/highs]
  - name: daily
    instances: {file: daily-small, reference: 3971, proven: true}
    methods: [auto, time-indexed, sgs]
  - name: queue
    instances: queue-75
    methods:
      - analytic
      - {method: simulation, options: {runs: 500}}
    figures: [setups, waiting_time]
