---
# What players ask for, with their CMCD. testbed/nodes/access_log.py names these fields.
logging:
  formats:
    - name: players
      format: "%<cqtq>\t%<ttmsf>\t%<cqhm>\t%<cquuc>\t%<pssc>\t%<pscl>\t%<{CMCD-Object}cqh>\t%<{CMCD-Request}cqh>\t%<{CMCD-Session}cqh>\t%<{CMCD-Status}cqh>"
  logs:
    - filename: access
      format: players
      mode: ascii
