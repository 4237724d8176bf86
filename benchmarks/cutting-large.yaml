description: Cutting jobs of many lengths, stock lengths and materials.
time_limit: 30
threads: 2
memory_limit: 2048
figures: [patterns]
instances:
  - {generate: cutting, settings: {lengths: 1000, pieces: 100000}}
  - {generate: cutting, settings: {lengths: 200, pieces: 5000, stock_lengths: 3}}
  - {generate: cutting, settings: {lengths: 30, pieces: 400, stock_lengths: 3, materials: 40}}
short: {time_limit: 5}
