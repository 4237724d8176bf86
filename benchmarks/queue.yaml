description: Yang, Chung and Kao's queues, by calculation and by simulation.
figures: [setups, waiting_time]
time_limit: 300
methods:
  - analytic
  - {method: simulation, name: simulation, options: {runs: 100000}}
experiments:
  - name: examples
    instances: [queue-75, queue-100]
  - name: accuracy
    instances:
      - file: queue-100
        # 4 to 24 hours.
        settings: {horizon: [14400, 28800, 43200, 57600, 72000, 86400]}
    sweep:
      types.arrival_rate: [0.75, 0.8, 0.85, 0.9, 0.95, 1]
short:
  methods:
    - analytic
    - {method: simulation, name: simulation, options: {runs: 1000}}
