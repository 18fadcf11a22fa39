# Sigma rules on Windows events as JSON: one detection with a filter, and a chain of two correlations.
name: windows

sigma:
  rules: rules
  preset: windows

tests:
  - name: a deleted shadow copy alerts, unless the backup agent did it
    events:
      - &deletion
        '@timestamp': '2026-01-05T10:00:00Z'
        Channel: Security
        EventID: 4688
        NewProcessName: C:\Windows\System32\vssadmin.exe
        CommandLine: vssadmin Delete Shadows /all
      - { <<: *deletion, ParentProcessName: 'C:\Program Files\Backup\agent.exe' }
    expect:
      - { rule: shadow_copies_deleted, severity: high, author: The Picket project }

  - name: three failed logons and then a good one alert; the parts alone do not
    events:
      - &failure { '@timestamp': '2026-01-05T10:00:00Z', Channel: Security, EventID: 4625, TargetUserName: ann }
      - { <<: *failure, '@timestamp': '2026-01-05T10:00:10Z' }
      - { <<: *failure, '@timestamp': '2026-01-05T10:00:20Z' }
      - { <<: *failure, '@timestamp': '2026-01-05T10:01:00Z', EventID: 4624, TargetUserName: bob }
      - { <<: *failure, '@timestamp': '2026-01-05T10:02:00Z', EventID: 4624 }
    expect:
      - { rule: guessed_password, key: { TargetUserName: ann }, '@timestamp': '2026-01-05T10:02:00Z' }
