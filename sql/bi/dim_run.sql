-- One row for each stored result.
select
    run_id,
    format('{} {}: {}', command, run_id, options ->> 'population') || if(is_simulated, ' (simulated)', '')
        as run_label,
    command, cast(created_at as date) as run_on, is_simulated
from meta.runs
