description: The gain of auto over Lai's heuristic, on a sample of its classes and on each layout.
methods: [auto, backward]
time_limit: 10
experiments:
  - name: classes
    # A third of the 36: each pair of utilisation and setup budget at least once.
    instances:
      - {generate: lotsizing, settings: {products: 5, periods: 26, utilisation: 0.4, setup_budget: 0.1}}
      - {generate: lotsizing, settings: {products: 5, periods: 26, utilisation: 0.6, setup_budget: 0.2}}
      - {generate: lotsizing, settings: {products: 5, periods: 26, utilisation: 0.8, setup_budget: 0.3}}
      - {generate: lotsizing, settings: {products: 5, periods: 52, utilisation: 0.4, setup_budget: 0.2}}
      - {generate: lotsizing, settings: {products: 5, periods: 52, utilisation: 0.6, setup_budget: 0.3}}
      - {generate: lotsizing, settings: {products: 5, periods: 52, utilisation: 0.8, setup_budget: 0.1}}
      - {generate: lotsizing, settings: {products: 15, periods: 26, utilisation: 0.4, setup_budget: 0.3}}
      - {generate: lotsizing, settings: {products: 15, periods: 26, utilisation: 0.6, setup_budget: 0.1}}
      - {generate: lotsizing, settings: {products: 15, periods: 26, utilisation: 0.8, setup_budget: 0.2}}
      - {generate: lotsizing, settings: {products: 15, periods: 52, utilisation: 0.4, setup_budget: 0.1}}
      - {generate: lotsizing, settings: {products: 15, periods: 52, utilisation: 0.6, setup_budget: 0.2}}
      - {generate: lotsizing, settings: {products: 15, periods: 52, utilisation: 0.8, setup_budget: 0.3}}
  - name: parallel
    instances: {generate: lotsizing, settings: {products: [5, 15], machines: [2, 3]}}
  - name: flow
    instances: {generate: lotsizing, settings: {layout: flow, products: [5, 15], machines: [2, 3]}}
short: {time_limit: 4}
