-- One row per stored finding whose flags are all acknowledged. While it has current flags, only those count.
-- Inputs: flags, acknowledged_flags.
with counting as (
    select
        finding_id,
        flag_id
    from flags
    qualify current = bool_or(current) over (partition by finding_id)
)

select counting.finding_id
from counting
left join acknowledged_flags on counting.flag_id = acknowledged_flags.flag_id
group by counting.finding_id
having count(*) = count(acknowledged_flags.flag_id)
