-- The text of the segment `name` in a JSON of segments. A JSON pointer takes any name, even "$ paid".
create or replace macro _segment(segments, name) as
json_extract_string(segments, '/' || replace(replace(name, '~', '~0'), '/', '~1'))
