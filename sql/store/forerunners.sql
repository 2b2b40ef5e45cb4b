-- One row: the version in force at $path, and the file of which this content is a mere copy.
select
    max(file_id) filter (where source_file = $path and not refused_whole) as earlier_id,
    case when not bool_or(source_file = $path) then min(file_id) end as original_id
from file_versions
where kind = $kind and (source_file = $path or sha256 = $sha256)
