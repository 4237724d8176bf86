description: Yang and Kao's two queues, by calculation and by simulation.
instances: [queue-75, queue-100]
methods:
  - analytic
  - {method: simulation, options: {runs: 40000}}
time_limit: 120
short:
  methods:
    - analytic
    - {method: simulation, options: {runs: 1000}}
