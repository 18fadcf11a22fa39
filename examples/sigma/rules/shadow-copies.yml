title: Shadow copies deleted
name: shadow_copies_deleted
description: Ransomware deletes shadow copies so that files cannot be restored.
author: The Picket project
level: high
tags: [attack.t1490]
logsource: { product: windows, category: process_creation }
detection:
  tool:
    Image|endswith: \vssadmin.exe
  command:
    CommandLine|contains|all: [delete, shadows]
  condition: all of them
---
title: The backup agent prunes its own shadow copies
logsource: { product: windows, category: process_creation }
filter:
  rules: [shadow_copies_deleted]
  agent:
    ParentImage: C:\Program Files\Backup\agent.exe
  condition: not agent
