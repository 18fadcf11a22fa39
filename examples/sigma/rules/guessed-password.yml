title: A password was guessed
name: guessed_password
author: The Picket project
level: critical
correlation:
  type: temporal_ordered
  rules: [many_failures, logon]
  group-by: [TargetUserName]
  timespan: 10m
---
title: Many failed logons
name: many_failures
correlation:
  type: event_count
  rules: [failed_logon]
  group-by: [TargetUserName]
  timespan: 5m
  condition: { gte: 3 }
---
title: A failed logon
name: failed_logon
logsource: { product: windows, service: security }
detection: { event: { EventID: 4625 }, condition: event }
---
title: A logon
name: logon
logsource: { product: windows, service: security }
detection: { event: { EventID: 4624 }, condition: event }
