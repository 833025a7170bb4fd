-- Each column of each relation that can be exported. The star schema's go by their bare names.
select
    if(schema_name = 'bi', '', schema_name || '.') || table_name as relation,
    schema_name,
    table_name,
    coalesce(views.comment, format('A copy of {}.{}.', schema_name, table_name)) as description,
    column_index as position,
    column_name,
    data_type,
    coalesce(columns.comment, '') as meaning
from duckdb_columns() as columns
left join (select view_oid, comment from duckdb_views()) as views on view_oid = table_oid
where database_name = current_database() and schema_name in ('bi', 'mart', 'results', 'audit')
order by relation, position
