-- One row per refused row or file; method_key is null unless it names a method that has results.
select
    methods.method_key,
    refusals.source_file,
    refusals.source_row,
    refusals.reason
from refusals
left join methods on refusals.method_key = methods.method_key
order by refusals.source_row is not null, refusals.source_file, refusals.source_row, refusals.reason
