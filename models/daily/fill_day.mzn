% One machine's day in the schedule generation scheme: which of the eligible orders to run.

int: n_orders;
set of int: ORDER = 1..n_orders;
array[ORDER] of int: minutes;
% The estimated cost that running an order today saves.
array[ORDER] of int: reduction;
int: capacity;

constraint assert(forall (o in ORDER) (minutes[o] >= 0), "no operation gives time back");

array[ORDER] of var 0..1: runs;

% The chosen orders fit the day.
constraint sum (o in ORDER) (minutes[o] * runs[o]) <= capacity;

solve minimize -sum (o in ORDER) (reduction[o] * runs[o]);
