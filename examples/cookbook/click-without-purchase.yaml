# A click with no purchase.
name: click-without-purchase

rules:
  - name: abandoned
    by: [visitor, item]
    join: { left: "action == 'click'", right: "action == 'purchase'", within: 30m, keep: unmatched }
    values: { page: left.page }

tests:
  - name: only the click that led to nothing comes out
    events:
      - { '@timestamp': '2026-01-05T10:00:00Z', visitor: v1, item: a, action: click, page: /a }
      - { '@timestamp': '2026-01-05T10:00:01Z', visitor: v2, item: a, action: click, page: /offer }
      - { '@timestamp': '2026-01-05T10:10:00Z', visitor: v1, item: a, action: purchase }
      - { '@timestamp': '2026-01-05T11:00:00Z', visitor: v3, item: b, action: purchase }
    expect:
      - {
          kind: event,
          key: { visitor: v2 },
          '@timestamp': '2026-01-05T10:30:01Z',
          values: { page: /offer },
          right: null,
        }
