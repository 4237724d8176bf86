"""Daily scheduling: a route through the plant, and a day for each operation, for every order."""
