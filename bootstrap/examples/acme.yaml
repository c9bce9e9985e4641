# Acme, a made-up company with every role in it, and a second tenant beside it.
#   remit serve --bootstrap bootstrap/examples/acme.yaml
organizations:
  acme:
    members:
      ada: o_owner      # COO
      bob: o_admin      # Head of Customer Success
      gita: o_billing   # Finance
      hugo: o_viewer    # auditor
      carol: o_member
      erin: o_member
      finn: o_member
      iris: o_member
      jon@example.com: o_member
      dan:              # a client, for the length of the contract
        role: o_member
        expires: 2099-01-01
    teams:
      delivery: [erin, jon@example.com]
    projects:
      support:
        roles:
          pc_qa: [conversation_read, evaluation_read, evaluation_run]
        grants:
          - {user: iris, role: p_owner}
          - {team: delivery, role: p_contributor}
          - {user: carol, role: p_member}
          - {user: dan, role: p_viewer, expires: 2099-01-01}
          - {user: finn, role: pc_qa}
      sales:
        grants:
          - {user: erin, role: p_owner}
          - {team: delivery, role: p_viewer}
      research:

  globex:
    members:
      zoe: o_owner
    projects:
      support:
