-- One row per refused row or file of one kind.
select
    source_file,
    source_row,
    source_place,
    reason
from refusals
where kind = $kind
order by source_file asc, source_place asc, source_row asc nulls first
