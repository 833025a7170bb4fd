-- The rows of the lives $ids in every load of $population. 17 is both heads, and 17/1 the elder.
select load_id, file_id, line, if(id in $ids, id, id || '/' || head) as id
from raw.policies
left join staging.repeated_spells using (load_id, file_id, line)
where load_id in (select load_id from meta.loads where kind = 'portfolio' and name = $population)
    and (id in $ids or id || '/' || head in $ids)
