-- One row for each column of the star schema.
select
    table_name, views.comment as table_description, cast(column_index as integer) as position,
    column_name, data_type, columns.comment as column_description
from duckdb_columns() as columns
join duckdb_views() as views on view_oid = table_oid
where columns.schema_name = 'bi' and columns.database_name = current_database()
