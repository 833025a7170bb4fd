-- One row for each population, sex and year, as its latest run of `mortdb breaks` judged it.
select verdicts.*, runs.is_simulated
from results.year_verdicts as verdicts
join meta.runs as runs using (run_id)
qualify run_id = max(run_id) over (partition by population, sex)
