-- One row per method and day whose results of one kind are published: the newest $budget rows, shared among the
-- methods, and every day with a current flag that may concern such a result.
-- Inputs: dated (method_key, day, n_rows), flags.
with ranked as (
    select
        method_key,
        day,
        n_rows,
        sum(n_rows) over () as total,
        count(distinct method_key) over () as n_methods,
        sum(n_rows) over (partition by method_key order by day desc) - n_rows as newer
    from dated
),

flagged as (
    select distinct
        method_key,
        date as day
    from flags
    where current and kind <> 'estimate' and (kind <> 'pt' or $kind = 'pt')  -- noqa: RF02
)

select
    ranked.method_key,
    ranked.day
from ranked
left join flagged on ranked.method_key = flagged.method_key and ranked.day = flagged.day
where ranked.total <= $budget or ranked.newer * ranked.n_methods < $budget or flagged.day is not null  -- noqa: RF02
