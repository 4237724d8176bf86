description: How the time and the peak memory of auto grow, up to 160,000 orders.
instances: {generate: daily, settings: {orders: [16000, 40000, 80000, 160000]}}
time_limit: 120
threads: 2
memory_limit: 4096
short:
  instances: {generate: daily, settings: {orders: [16000, 160000]}}
