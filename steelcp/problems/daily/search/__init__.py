"""The tuned search: prices on machine-days and flow-weeks, then annealing under them."""
