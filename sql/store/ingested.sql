-- One row: the totals of the versions entered after entry number $after.
select
    coalesce(sum(rows_read), 0) as rows_read,
    coalesce(sum(stored), 0) as stored,
    coalesce(sum(repeats), 0) as repeats,
    coalesce(sum(skipped), 0) as skipped,
    coalesce(sum(refused), 0) as refused,
    count(*) filter (where refused_whole) as refused_files
from files
where file_id > $after
