-- One row for each table, sex, level of a risk factor and age. A class's force of mortality is its
-- table's, times the multiplier of each of its levels. The levels of the kinds amount and duration
-- are the ranges [low, high), open where NULL. A segment's `name` has the level `value`. The kind
-- mix applies to every class. A level that has no row, such as a blank amount, has a multiplier of 1.
select table_name, sex, kind, name, value, low, high, age, multiplier
from raw.table_factors
