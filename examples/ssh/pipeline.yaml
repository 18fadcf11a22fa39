# Password guessing in an OpenSSH server's log. Set AUTH_LOG to /var/log/auth.log or /var/log/secure to watch a real one.
name: ssh

source:
  type: file
  path: ${AUTH_LOG:-auth.log}

format: syslog

time:
  # Traditional syslog times are in the server's time zone, but do not name the zone.
  zone: ${AUTH_LOG_ZONE:-UTC}
  watermark: 10s

fields:
  # The client chooses the user name and could put an address in it, so the address is read from the line's end.
  ip: extract(message, ' from (\S+) port \d+ ssh2$')
  user: extract(message, '^Failed \S+ for (?:invalid user )?(.*) from \S+ port \d+ ssh2$')

rules:
  - name: password-guessing
    description: Many failed passwords from one address
    tags: [attack.credential-access, attack.t1110]
    # From OpenSSH 9.8 on, the program is sshd-session.
    where: starts_with(program, 'sshd') and matches(message, '^Failed (password|keyboard-interactive/pam) ')
    by: ip
    window: { rolling: 5m }
    values:
      attempts: count()
      users: collect(user)
    alert:
      when: attempts >= 10
      severity: high
      message: '{attempts} failed logins from {ip}'
      resolve: true

tests:
  - name: ten failures alert, with repeated lines counted, and five quiet minutes resolve it
    events: |
      Jan  5 10:00:00 gate sshd[101]: Failed password for root from 203.0.113.9 port 40001 ssh2
      Jan  5 10:00:20 gate sshd[101]: message repeated 7 times: [ Failed password for root from 203.0.113.9 port 40001 ssh2]
      Jan  5 10:00:25 gate sshd[102]: Failed password for invalid user admin from 203.0.113.9 port 40002 ssh2
      Jan  5 10:00:30 gate sshd-session[103]: Failed password for invalid user test from 203.0.113.9 port 40003 ssh2
      Jan  5 10:17:01 gate CRON[104]: pam_unix(cron:session): session closed for user root
    expect:
      - kind: alert
        key: { ip: 203.0.113.9 }
        values: { attempts: 10, users: [admin, root, test] }
        message: 10 failed logins from 203.0.113.9
      - { kind: resolved, key: { ip: 203.0.113.9 } }

  - name: a mistyped password is no attack
    events: |
      Jan  5 10:00:00 gate sshd[101]: Failed password for deploy from 192.0.2.10 port 50001 ssh2
      Jan  5 10:00:06 gate sshd[101]: Accepted password for deploy from 192.0.2.10 port 50001 ssh2
    expect: []

  - name: a user name cannot put the blame on another address
    events: |
      Jan  5 10:00:00 gate sshd[101]: message repeated 10 times: [ Failed password for invalid user x from 192.0.2.10 port 1 ssh2 from 2001:db8::9 port 40001 ssh2]
    expect:
      - { kind: alert, key: { ip: '2001:db8::9' } }
