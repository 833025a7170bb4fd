-- The first contracts of $population that are in force at the end of $day without an amount.
select file, line
from _contracts_in_force($population, $day)
where amount is null and ($segments is null or segments in cast($segments as varchar[]))
order by all
limit 10
