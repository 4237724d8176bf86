description: Yang and Kao's H-beam orders, by every cutting method on its back ends.
instances:
  - {file: cut-hbeam-a, reference: 0, proven: true}
  - {file: cut-hbeam-b, reference: 7, proven: true}
  - {file: cut-hbeam-c, reference: 0, proven: true}
time_limit: 10
threads: 2
experiments:
  - name: surplus
    set: {objective: [surplus]}
    methods:
      - auto
      - column-generation
      - patterns/highs
      - patterns/scip
      - patterns/cp-sat
      - patterns/minizinc
      - patterns/minizinc:cp-sat
      - arc-flow/highs
      - arc-flow/cp-sat
      - integrated/cp-sat
      - two-stage/highs
      - greedy
    short:
      methods: [auto, arc-flow/cp-sat, integrated/cp-sat, two-stage/highs]
  - name: surplus-then-patterns
    figures: [patterns]
short: {time_limit: 3, threads: 1}
