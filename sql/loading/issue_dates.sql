-- Store the start of unbroken cover for the rows of load $load_id that share an id.
update staging.repeated_spells as repeated
set issue_date = covers.issue_date
from staging.cover_starts as covers
where repeated.load_id = $load_id
    and covers.load_id = $load_id
    and covers.file_id = repeated.file_id
    and covers.line = repeated.line
