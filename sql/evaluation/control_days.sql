-- One row per control and day of its subject: the control's newest window since the last restart.
-- Inputs: days (subject_id, day, restarted), windows (window, subject_id, control_id, restarted, day).
with charts as (
    select distinct
        subject_id,
        control_id,
        restarted
    from windows
),

control_days as (
    select
        charts.control_id,
        days.restarted,
        days.day
    from days
    inner join charts on days.subject_id = charts.subject_id and days.restarted = charts.restarted
)

select
    control_days.day,
    windows."window"
from control_days
asof join windows
    on
        control_days.control_id = windows.control_id
        and control_days.restarted = windows.restarted
        and control_days.day >= windows.day
