-- One row for each population.
select
    name as population,
    name || if(bool_or(is_simulated), ' (simulated)', '') as population_label,
    case
        when bool_or(kind = 'portfolio') then 'Portfolio'
        when bool_or(kind in ('hmd', 'counts')) then 'Published counts'
        else 'Other'
    end as population_kind,
    bool_or(is_simulated) as is_simulated,
    case when bool_or(kind = 'hmd' and not is_simulated) then 'Human Mortality Database (CC BY 4.0)' end
        as credit
from meta.loads
where kind not in ('table', 'temperatures', 'climate', 'covariates')
    and (unloaded_at is null or name not in (select name from staging.loads where name is not null))
group by name
