# What the model promises, as a SpiceDB validation file. Run it with:
#   remit validate schema/validation.yaml
schemaFile: schema.zed
relationships: |-
  organization:acme#o_owner@user:ada
  organization:acme#o_admin@user:bob
  organization:acme#o_member@user:carol
  organization:acme#o_member@user:dan
  organization:acme#o_member@user:erin
  organization:acme#o_member@user:finn
  organization:acme#o_billing@user:gita
  organization:acme#o_viewer@user:hugo
  organization:globex#o_owner@user:zoe

  project:acme/support#organization@organization:acme
  project:acme/sales#organization@organization:acme
  project:globex/support#organization@organization:globex

  project:acme/support#p_member@user:carol
  project:acme/support#p_viewer@user:dan[expiration:2999-01-01T00:00:00Z]
  project:acme/sales#p_owner@user:dan[expiration:2001-01-01T00:00:00Z]

  team:acme/delivery#organization@organization:acme
  team:acme/delivery#member@user:erin
  project:acme/support#p_contributor@team:acme/delivery#member

  project:acme/support#custom_role@custom_role:acme/support/pc_qa
  project:acme/support#grant_evaluation_run@custom_role:acme/support/pc_qa#assignee
  custom_role:acme/support/pc_qa#assignee@user:finn
  custom_role:acme/support/pc_qa#assignee@user:carol
assertions:
  assertTrue:
    # Organization roles reach every project.
    - project:acme/sales#model_deploy@user:bob
    - project:acme/sales#conversation_read@user:hugo
    - project:acme/sales#usage_read@user:gita
    - project:acme/sales#project_read@user:carol
    # Roles add up.
    - project:acme/support#label_write@user:carol
    - project:acme/support#evaluation_run@user:carol
    # Teams, custom roles and grants that have yet to expire.
    - project:acme/support#knowledge_write@user:erin
    - project:acme/support#evaluation_run@user:finn
    - project:acme/support#report_read@user:dan
  assertFalse:
    - organization:acme#billing_read@user:bob
    - organization:acme#organization_delete@user:bob
    - project:acme/sales#conversation_read@user:gita
    - project:acme/sales#label_write@user:hugo
    # Nothing crosses to a sibling project, up to the organization, or to another tenant.
    - project:acme/sales#conversation_read@user:carol
    - organization:acme#project_create@user:erin
    - project:globex/support#project_read@user:ada
    - project:acme/support#project_read@user:zoe
    # A custom role gives only what it lists, and an expired grant gives nothing.
    - project:acme/support#conversation_read@user:finn
    - project:acme/sales#model_deploy@user:dan
validation:
  project:acme/support#knowledge_write:
    - "[team:acme/delivery#member] is <project:acme/support#p_contributor>"
    - "[user:ada] is <organization:acme#o_owner>"
    - "[user:bob] is <organization:acme#o_admin>"
    - "[user:erin] is <team:acme/delivery#member>"
