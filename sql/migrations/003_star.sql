create schema bi;

-- Set where the triangles were counted outside the warehouse, and are all that it has of a load.
alter table staging.portfolio_triangles add column file_id integer;
