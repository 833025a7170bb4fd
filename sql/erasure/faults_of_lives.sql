-- The faults in the files of $population that quote a row of one of the lives $ids.
select file_id, line, split_part(content, ' | ', 1) as id
from raw.faults
join meta.files using (file_id)
join meta.loads as loads using (load_id)
where kind = 'portfolio' and loads.name = $population and id in $ids
