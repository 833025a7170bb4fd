-- One row for each policy file whose ids are the numbers of contracts, and not of lives.
select file_id from meta.files where cast(details ->> 'ids_are_contracts' as boolean)
