-- One row per path of $kind on record that the last scan did not find.
select
    kind,
    source_file
from file_versions
where kind = $kind
except
select
    kind,
    source_file
from inbox_files
