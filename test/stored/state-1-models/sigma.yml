name: failure
detection: { failed: { action: fail }, condition: failed }
---
name: failures
correlation: { type: value_avg, rules: failure, group-by: user, timespan: 2m, condition: { field: bytes, gte: 25 } }
