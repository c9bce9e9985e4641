# The company of acme.yaml, with names and addresses. It loads by itself, or after that file.
#   remit serve --bootstrap bootstrap/examples/acme-people.yaml
organizations:
  acme:
    displayName: Acme Inc.
    members:
      ada: {role: o_owner, displayName: Ada Okafor, email: ada@example.com}
      bob: {role: o_admin, displayName: Bob Lindqvist, email: bob@example.com}
      gita: {role: o_billing, displayName: Gita Rao, email: gita@example.com}
      hugo: {role: o_viewer, displayName: Hugo Marchand, email: hugo@example.com}
      carol: {role: o_member, displayName: Carol Nguyen, email: carol@example.com}
      erin: {role: o_member, displayName: Erin Walsh, email: erin@example.com}
      finn: {role: o_member, displayName: Finn Jäger, email: finn@example.com}
      iris: {role: o_member, displayName: Iris Tanaka, email: iris@example.com}
      jon@example.com: {role: o_member, displayName: Jon Silva, email: jon@example.com}
      dan: {role: o_member, displayName: Dan Ross, email: dan@example.org, expires: 2099-01-01}
    teams:
      delivery: {displayName: Delivery, members: [erin, jon@example.com]}
    projects:
      support:
        displayName: Customer Support
        roles:
          pc_qa: [conversation_read, evaluation_read, evaluation_run]
        grants:
          - {user: iris, role: p_owner}
          - {team: delivery, role: p_contributor}
          - {user: carol, role: p_member}
          - {user: dan, role: p_viewer, expires: 2099-01-01}
          - {user: finn, role: pc_qa}
      sales:
        displayName: Sales
        grants:
          - {user: erin, role: p_owner}
          - {team: delivery, role: p_viewer}
      research:
        displayName: Research

  globex:
    displayName: Globex
    members:
      zoe: {role: o_owner, displayName: Zoe Adler, email: zoe@example.net}
    projects:
      support:
        displayName: Support
